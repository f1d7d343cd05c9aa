/* A linked list. Each field of a node has its own facts: `next` never points to an item. */
#include <stdlib.h>

struct node {
    int *item;
    struct node *next;
};

struct node *head;

void push(int *item) {
    /* One object, named after this line, stands for all the nodes that it makes. */
    struct node *node = malloc(sizeof *node);
    if (!node) abort();
    node->item = item;
    node->next = head;
    head = node;
}

int main(void) {
    int first = 1, second = 2, total = 0;
    push(&first);
    push(&second);
    for (struct node *at = head; at; at = at->next) total += *at->item;
    return total - 3;
}
