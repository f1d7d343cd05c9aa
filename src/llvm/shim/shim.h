// What the parts of the shim share. Each struct has a twin in ../ffi.rs.
#pragma once

#include <cstddef>
#include <cstdint>

#include "llvm-c/Core.h"
#include "llvm/ADT/ArrayRef.h"
#include "llvm/ADT/StringRef.h"

// Borrowed bytes.
struct Text {
    const char *data;
    size_t size;
};

// A borrowed array.
template <class T> struct List {
    const T *data;
    size_t size;
    llvm::ArrayRef<T> items() const { return {data, size}; }
};

// Appends to a vector of the caller's.
template <class T> struct Sink {
    void *vector;
    void (*push)(void *, const T *);
    void add(const T &item) const { push(vector, &item); }
};

inline Text text(llvm::StringRef string) { return {string.data(), string.size()}; }
