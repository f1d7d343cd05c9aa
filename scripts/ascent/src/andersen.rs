//! `places.dl` and `andersen.dl`, rule for rule.

// The macro's own code does both.
#![allow(clippy::clone_on_copy, clippy::type_complexity)]

use crate::facts::{ERRNO, EXTERNAL, FRESH, OUTSIDE, Symbol as S, TO_EXTERNAL, joined, read};

ascent::ascent! {
    struct Andersen;
    relation address(S, S, S); relation copy(S, S, S); relation pass(S, S, S); relation receive(S, S, S);
    relation field(S, S, S, i64, i64); relation load(S, S, S, i64); relation store(S, S, S, i64);
    relation initial(S, i64, i64, i64, S); relation adopt(S, S, S, S); relation size(S, i64); relation read_only(S);
    relation pointer_call(S, S, S, i64); relation fits(i64, S); relation actual(S, i64, S); relation call_result(S, S);
    relation formal(S, i64, S); relation function_result(S, S); relation unseen(S); relation called_from_outside(S, S, S);

    relation stride(i64); relation euclid(i64, i64, i64, i64); relation gcd(i64, i64, i64);
    stride(0);
    stride(1);
    stride(s) <-- (field(_, _, _, _, s) | initial(_, _, s, _, _) | gcd(_, _, s));
    euclid(a, b, a, b) <-- stride(a), stride(b);
    euclid(a, b, y, x % y) <-- euclid(a, b, x, y), if *y > 0;
    gcd(a, b, x) <-- euclid(a, b, x, 0);

    relation wants_move(S, i64, i64); relation moved(S, i64, i64, S); relation place(S, S, i64, i64);
    relation shifted(S, i64, i64, S, i64, i64); relation arrives(S, i64, i64, S, i64, i64);
    place(o, o, 0, 0) <-- (address(_, _, o) | initial(o, _, _, _, _));
    place(o, o, 0, 0) <-- for o in [EXTERNAL, ERRNO];
    shifted(l, d, t, o, k + d, g) <-- wants_move(l, d, t), place(l, o, k, s), if *o != EXTERNAL, gcd(s, t, g);
    arrives(l, d, t, o, k, 0) <-- shifted(l, d, t, o, k, 0), if k.abs() <= 1048576;
    arrives(l, d, t, o, 0, 1) <-- shifted(l, d, t, o, k, 0), if k.abs() > 1048576;
    arrives(l, d, t, o, k.rem_euclid(*g), g) <-- shifted(l, d, t, o, k, g), if *g > 0;
    moved(EXTERNAL, d, t, EXTERNAL) <-- wants_move(&EXTERNAL, d, t);
    moved(l, d, t, o) <-- arrives(l, d, t, o, 0, 0);
    moved(l, d, t, m), place(m, o, k, s) <-- arrives(l, d, t, o, k, s), if *k != 0 || *s > 0, let m = joined(*o, '+', [*k, *s]);

    relation wants_cell(S, i64); relation cell(S, i64, S); relation extent(S, S, i64, i64, i64); relation overlap(S, S);
    cell(l, n, c), extent(c, o, k, s, n) <--
        wants_cell(l, n), place(l, o, k, s), size(o, end), if *s > 0 || (k + n > 0 && k < end),
        let c = joined(*l, ':', [*n, 0]);
    cell(l, n, c), extent(c, o, k, s, n) <--
        wants_cell(l, n), place(l, o, k, s), !size(o, _), if *o != EXTERNAL && (*s > 0 || k + n > 0),
        let c = joined(*l, ':', [*n, 0]);
    overlap(c, d) <-- extent(c, o, k, 0, n), extent(d, o, j, 0, m), if *k < j + m && *j < k + n;
    overlap(c, d) <--
        extent(c, o, k, s, n), extent(d, o, j, t, m), gcd(s, t, g), if *g > 0,
        let ahead = (j - k).rem_euclid(*g), if ahead < *n || g - ahead < *m;

    relation pts(S, S); relation held(S, S); relation assign(S, S); relation shift(S, S, i64, i64);
    pts(p, o) <-- address(_, p, o);
    pts(p, l) <-- assign(p, q), pts(q, l);
    pts(p, m) <-- shift(p, q, d, t), pts(q, l), moved(l, d, t, m);
    assign(p, q) <-- (copy(_, p, q) | pass(_, p, q) | receive(_, p, q));
    shift(p, q, d, t) <-- field(_, p, q, d, t);
    wants_move(l, d, t) <-- shift(_, q, d, t), pts(q, l);

    relation loads(S, S); relation stores(S, S); relation readable(S, S);
    loads(p, c) <-- load(_, p, q, n), pts(q, a), cell(a, n, c);
    stores(c, q) <-- store(_, p, q, n), pts(p, a), cell(a, n, c), place(a, o, _, _), !read_only(o);
    held(c, l) <-- stores(c, q), pts(q, l);
    readable(c, l) <-- held(d, l), overlap(c, d);
    pts(p, l) <-- loads(p, c), readable(c, l);
    wants_cell(a, n) <-- (load(_, _, p, n) | store(_, p, _, n)), pts(p, a);

    wants_move(o, k, s) <-- initial(o, k, s, _, _);
    wants_cell(a, n) <-- initial(o, k, s, n, _), moved(o, k, s, a);
    stores(c, q) <-- initial(o, k, s, n, q), moved(o, k, s, a), cell(a, n, c);

    relation reached(S, S); relation leaves(S);
    reached(c, f) <-- pointer_call(_, c, p, shape), pts(p, l), place(l, f, _, _), fits(shape, f);
    assign(p, q) <-- reached(c, f), actual(c, n, q), formal(f, n, p);
    assign(p, q) <-- reached(c, f), function_result(f, q), call_result(c, p);
    leaves(c) <-- (pointer_call(_, c, p, _), pts(p, &EXTERNAL) | reached(c, f), unseen(f));
    assign(OUTSIDE, q) <-- leaves(c), actual(c, n, q), if *n >= 0;
    assign(p, TO_EXTERNAL) <-- leaves(c), call_result(c, p);

    pts(p, l) <-- adopt(_, p, q, _), pts(q, l), place(l, o, _, _), if *o != FRESH;
    shift(p, names, k, s) <-- adopt(_, p, q, names), pts(q, l), place(l, &FRESH, k, s);

    relation escaped(S);
    pts(TO_EXTERNAL, EXTERNAL);
    escaped(ERRNO);
    escaped(o) <-- pts(&OUTSIDE, l), place(l, o, _, _), if *o != FRESH;
    assign(p, TO_EXTERNAL) <-- load(_, p, q, _), pts(q, &EXTERNAL);
    assign(OUTSIDE, q) <-- store(_, p, q, _), pts(p, &EXTERNAL);
    assign(p, q) <-- escaped(f), called_from_outside(f, p, q);
    pts(OUTSIDE, l) <-- escaped(o), extent(c, o, _, _, _), held(c, l);
    wants_move(o, 0, 1) <-- escaped(o);
    wants_cell(a, 1) <-- escaped(o), moved(o, 0, 1, a);
    stores(c, TO_EXTERNAL) <-- escaped(o), moved(o, 0, 1, a), !read_only(o), cell(a, 1, c);
}

/// The size of `pts`.
pub fn solve(folder: &str) -> std::io::Result<usize> {
    let mut rules = Andersen::default();
    macro_rules! load {
        ($($name:ident)*) => {$(rules.$name = read(folder, stringify!($name))?;)*};
    }
    load!(address copy pass receive field load store initial adopt size read_only pointer_call fits actual);
    load!(call_result formal function_result unseen called_from_outside);
    rules.run();
    Ok(std::mem::ManuallyDrop::new(rules).pts.len())
}
