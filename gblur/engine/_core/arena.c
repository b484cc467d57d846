/* Scratch memory. Each allocation starts with a link to the one before. */
#include "core.h"

#ifdef __linux__
#include <sys/mman.h>
#endif

enum { ALIGNMENT = MAX_LANES * sizeof(float), HUGE_PAGE = 1 << 21 };

/* Faulting in small pages takes a fifth of Algorithm 4's time at a large sigma. */
static void prefer_huge_pages(void *memory, size_t bytes)
{
    size_t skipped = -(uintptr_t)memory % HUGE_PAGE;
    if (bytes < skipped + HUGE_PAGE)
        return;
#ifdef MADV_HUGEPAGE
    madvise((char *)memory + skipped, (bytes - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
}

/* Returns zeroed memory aligned for any vector, or NULL. */
void *arena_take(struct arena *arena, i64 count, size_t size)
{
    size_t bytes;
    void **link = NULL;
    if (!arena->failed && !__builtin_mul_overflow(count, size, &bytes) && bytes < SIZE_MAX / 2)
        link = calloc(1, sizeof *link + ALIGNMENT + bytes);
    if (!link) {
        arena->failed = true;
        return NULL;
    }
    prefer_huge_pages(link, bytes);
    *link = arena->last;
    arena->last = link;
    char *start = (char *)(link + 1);
    return start + (-(uintptr_t)start) % ALIGNMENT;
}

void arena_free(struct arena *arena)
{
    while (arena->last) {
        void **link = arena->last;
        arena->last = *link;
        free(link);
    }
}
