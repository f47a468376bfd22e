// Makes the mistake that its argument names.
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static volatile int shared = 1;

static void* count(void* nothing) {
    ++shared;
    return nothing;
}

int main(int argc, char** argv) {
    if (argc != 2) return EXIT_FAILURE;
    if (strcmp(argv[1], "heap-buffer-overflow") == 0) {
        volatile char* byte = malloc((size_t)shared);
        if (byte != NULL) byte[shared] = 0;
        free((char*)byte);
    } else if (strcmp(argv[1], "signed-integer-overflow") == 0) {
        shared += INT_MAX;
    } else {
        pthread_t threads[2];
        for (int i = 0; i < 2; ++i) pthread_create(&threads[i], NULL, count, NULL);
        for (int i = 0; i < 2; ++i) pthread_join(threads[i], NULL);
    }
    return EXIT_SUCCESS;
}
