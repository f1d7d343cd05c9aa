/* Every pointer statement comes down to one of four forms. */
int main(void) {
    int a = 1, b = 2;
    int *p, *q, *r, **handle;

    p = &a;       /* take an address:         p = &q */
    q = p;        /* copy:                    p = q  */
    handle = &p;
    *handle = &b; /* store through a pointer: *p = q */
    r = *handle;  /* load through a pointer:  p = *q */

    /* The analysis ignores the order of statements, so p, q and r may each point to a or b. */
    return *q + *r - 3;
}
