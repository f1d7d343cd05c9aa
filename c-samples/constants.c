/* Constants through memory. Points-to facts say which cell a store writes, and which it leaves alone. */
int main(int argc, char **argv) {
    int width = 2, height = 3, left = 0, right = 0;

    int *size = &width;
    *size = 10; /* one target: width is now 10 */

    int *side = argc > 1 ? &left : &right;
    *side = 1; /* two targets: left and right are no longer known, but the others still are */

    int area = width * height; /* 30 */
    if (area != 30) return 1;  /* never taken */
    return left + right - 1;
}
