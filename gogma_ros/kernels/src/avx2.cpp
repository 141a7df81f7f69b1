// The same loops, for x86 processors with AVX2 and FMA.
#if defined(__x86_64__)
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#pragma GCC optimize("fp-contract=fast", "no-math-errno", "no-trapping-math")
#endif

#define GOGMA_AVX2
#define GOGMA_LOOPS AVX2_LOOPS
#include "loops.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
