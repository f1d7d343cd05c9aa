/* Redundant loads. Looking at `deposit` alone, a compiler must assume that `counter` points into the account. */
#include <stdio.h>

struct account {
    int balance, limit;
};

int deposit(struct account *account, int *counter, int amount) {
    if (amount > account->limit) return -1;
    account->balance += amount;

    /* No caller passes a counter inside an account, so this store changes neither field. */
    *counter += 1;

    /* The limit was loaded above and the balance was stored above: both loads can go. */
    return account->limit - account->balance;
}

int main(int argc, char **argv) {
    struct account account = {argc, 100 * argc};
    int deposits = argc - 1;
    printf("%d to go\n", deposit(&account, &deposits, 40 * argc));
    return deposits - 1;
}
