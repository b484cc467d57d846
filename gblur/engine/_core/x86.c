/* Which vector instructions this processor has, and its operating system allows.
 * The compilers' own test needs a run-time library that not every toolchain has. */
#ifdef __x86_64__
#include "core.h"

#include <cpuid.h>

/* The bits of XCR0 that say which registers the system saves. */
enum { SAVES_AVX = 0x06, SAVES_AVX512 = 0xE6 };

static bool has(unsigned registers, unsigned features)
{
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_FMA))
        return false;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    return (saved & registers) == registers && __get_cpuid_count(7, 0, &a, &b, &c, &d)
        && (b & features) == features;
}

bool has_avx2(void) { return has(SAVES_AVX, bit_AVX2); }
bool has_avx512(void) { return has(SAVES_AVX512, bit_AVX512F | bit_AVX512BW); }
#endif
