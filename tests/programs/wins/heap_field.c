/* Every node of a list gets the same version. */
#include "cases.h"
struct node {
    int version, value;
    struct node *next;
};
OPAQUE struct node *push(struct node *next, int value) {
    struct node *node = malloc(sizeof *node);
    node->version = 2;
    node->value = value;
    node->next = next;
    return node;
}
OPAQUE int sum(const struct node *node) {
    int total = 0;
    for (; node; node = node->next) {
        FOLDS(node->version == 2);
        total += node->value;
    }
    return total;
}
int main(int argc, char **argv) {
    struct node *list = NULL;
    for (int value = 0; value <= argc; value++) list = push(list, value);
    return sum(list) != 1;
}
