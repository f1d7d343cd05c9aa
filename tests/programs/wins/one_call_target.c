/* All tables get the same hash function, so a call through the field has a known result. */
#include "cases.h"
struct table {
    unsigned entries;
    unsigned (*hash)(unsigned);
};
static OPAQUE unsigned times_31(unsigned key) { return key * 31; }
OPAQUE struct table *new_table(void) {
    struct table *table = malloc(sizeof *table);
    table->entries = 0;
    table->hash = times_31;
    return table;
}
OPAQUE void insert(struct table *table) {
    FOLDS(table->hash(2) == 62);
    table->entries++;
}
int main(void) { insert(new_table()); }
