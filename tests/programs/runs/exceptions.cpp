// Frames are left by throws, and objects come from every form of new.
#include "cases.h"
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
struct Shape { virtual ~Shape() {} virtual int sides() = 0; };
struct Named { virtual ~Named() {} std::string name = "longer than fits in the string itself"; };
struct Square : Named, Shape { int sides() override { return 4; } };
struct alignas(64) Wide { int *p; };
struct Thrown { int *p; };
static OPAQUE void dive(int depth, int *p) {
    std::unique_ptr<Shape> shape(new Square);
    int own = shape->sides();
    if (!depth && *p) throw Thrown{p};
    if (!depth) throw std::runtime_error("deep");
    dive(depth - 1, p);
    *p = own;
}
int main() {
    for (int round = 0; round < 4; round++) {
        int odd = round % 2;
        std::function<void()> go = [&] { dive(5, &odd); };
        try {
            try { go(); } catch (...) { throw; }
        } catch (Thrown &thrown) {
            EXPECT(thrown.p == &odd);
        } catch (std::exception &error) {
            EXPECT(error.what()[0] == 'd');
        }
        Square *volatile many = new Square[3];
        Wide *volatile wide = new Wide{&odd};
        int *volatile maybe = new (std::nothrow) int(1);
        EXPECT(dynamic_cast<Shape *>(static_cast<Named *>(many + 2))->sides() == 4 && wide->p == &odd);
        delete[] many, delete wide, delete maybe;
    }
}
