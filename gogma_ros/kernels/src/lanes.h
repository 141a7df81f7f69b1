// The few operations that differ between compilers. AVX2 works on eight lanes at once, other CPUs on four
// and a GPU thread on one; every other header is written once on top of this. NVRTC has no standard headers.
#pragma once

#ifdef __CUDACC__
#define GOGMA_FN __device__ inline
#define GOGMA_ONE_LANE
#define GOGMA_UNROLL
#define GOGMA_RARELY(condition) (condition)
#else
#include <math.h>
#include <string.h>
#if defined(__aarch64__) && defined(__AARCH64EL__)
#define GOGMA_NEON  // every such processor has it
#include <arm_neon.h>
#endif
// Internal linkage, so that code built for AVX2 can never stand in for the portable code.
#define GOGMA_FN static inline __attribute__((always_inline))
#define GOGMA_UNROLL _Pragma("GCC unroll 16")
#define GOGMA_RARELY(condition) __builtin_expect((condition) != 0, 0)
#endif

#ifdef GOGMA_ONE_LANE
constexpr int LANES = 1;
typedef float Floats;
typedef int Ints;
typedef unsigned Bits;

GOGMA_FN Floats load(const float* values) { return *values; }
GOGMA_FN Ints lane_numbers() { return 0; }
template <class T> GOGMA_FN T lane(T value, int) { return value; }
GOGMA_FN Ints truncated(Floats value) { return (int)value; }
GOGMA_FN Floats as_floats(Ints value) { return (float)value; }
GOGMA_FN Floats root(Floats value) { return sqrtf(value); }
GOGMA_FN Floats magnitude(Floats value) { return fabsf(value); }
#else
#pragma GCC diagnostic ignored "-Wpsabi"  // No vector crosses a call: everything is inlined.
// No wider than a register, or GCC compares, selects and converts one lane at a time.
#ifdef GOGMA_AVX2
constexpr int LANES = 8;
#else
constexpr int LANES = 4;
#endif
typedef float Floats __attribute__((vector_size(4 * LANES)));
typedef int Ints __attribute__((vector_size(4 * LANES)));
typedef unsigned Bits __attribute__((vector_size(4 * LANES)));

GOGMA_FN Floats load(const float* values) {
  Floats result;
  memcpy(&result, values, sizeof result);
  return result;
}
GOGMA_FN Ints lane_numbers() {
  Ints numbers = {};
  for (int i = 0; i < LANES; ++i) numbers[i] = i;
  return numbers;
}
template <class T> GOGMA_FN auto lane(const T& values, int index) { return values[index]; }
GOGMA_FN Ints truncated(Floats values) { return __builtin_convertvector(values, Ints); }
GOGMA_FN Floats as_floats(Ints values) { return __builtin_convertvector(values, Floats); }
#ifdef GOGMA_NEON
GOGMA_FN Floats magnitude(Floats values) { return vabsq_f32(values); }
GOGMA_FN Floats root(Floats values) { return vsqrtq_f32(values); }
#else
GOGMA_FN Floats magnitude(Floats values) { return (Floats)((Ints)values & 0x7fffffff); }
GOGMA_FN Floats root(Floats values) {
  for (int i = 0; i < LANES; ++i) values[i] = sqrtf(values[i]);
  return values;
}
#endif
#endif

// The look-ups that one thread has under way at once. Each holds registers, which a GPU's threads share.
#ifdef __CUDACC__
constexpr int IN_FLIGHT = 4;
#else
constexpr int IN_FLIGHT = 16;
#endif

// Arrays are padded by this many entries, so that a load never leaves them.
constexpr int PADDING = 16;

template <class T> GOGMA_FN T larger(T a, T b) { return a > b ? a : b; }
template <class T> GOGMA_FN T smaller(T a, T b) { return a < b ? a : b; }
#ifdef GOGMA_NEON
// One instruction for two. Like those above, they give `b` if `a` is NaN.
GOGMA_FN Floats larger(Floats a, Floats b) { return vmaxnmq_f32(a, b); }
GOGMA_FN Floats smaller(Floats a, Floats b) { return vminnmq_f32(a, b); }
#endif

GOGMA_FN float total(Floats values) {
#ifdef GOGMA_NEON
  return vaddvq_f32(values);
#else
  float sum = 0;
  for (int i = 0; i < LANES; ++i) sum += lane(values, i);
  return sum;
#endif
}

GOGMA_FN Ints floored(Floats values) {
#ifdef GOGMA_AVX2
  return truncated(_mm256_floor_ps(values));
#elif defined(GOGMA_NEON)
  return vcvtmq_s32_f32(values);
#else
  const Ints whole = truncated(values);
  return as_floats(whole) > values ? whole - 1 : whole;
#endif
}

// exp(-x) for x >= 0, to a relative 4e-6, and never below exp(-40).
GOGMA_FN Floats decay(Floats x) {
#ifdef GOGMA_ONE_LANE
  return expf(-fminf(x, 40.0f));
#else
  const Floats halvings = smaller(x, Floats{} + 40.0f) * 1.44269504f;
  const Ints whole = truncated(halvings + 0.5f);
  const Floats r = (as_floats(whole) - halvings) * 0.69314718f;
  const Floats series = 1 + r * (1 + r * (0.5f + r * (1 / 6.0f + r * (1 / 24.0f + r * (1 / 120.0f)))));
  return series * (Floats)((127 - whole) << 23);
#endif
}

// Of three angles within half a turn, to 2e-7. The C library's would cost as much as a cube's look-ups.
GOGMA_FN void sines_and_cosines(float a, float b, float c, float* sines, float* cosines) {
#ifdef GOGMA_ONE_LANE
  sines[0] = sinf(a), sines[1] = sinf(b), sines[2] = sinf(c);
  cosines[0] = cosf(a), cosines[1] = cosf(b), cosines[2] = cosf(c);
#else
  constexpr float QUARTER = 1.57079637f, REST = -4.37113883e-8f;
#ifdef GOGMA_AVX2
  const Floats angles = {a, b, c, 0, a, b, c, 0};
#else
  const Floats angles = {a, b, c, 0};
#endif
  const Floats size = magnitude(angles), folded = smaller(size, 2 * QUARTER - size + 2 * REST);
  Floats series[8 / LANES];  // four lanes of sines, then four of cosines
  for (int i = 0; i < 8 / LANES; ++i) {
    const Floats x = lane_numbers() + i * LANES < 4 ? (angles < 0 ? -folded : folded) : QUARTER - size + REST, s = x * x;
    series[i] = x + x * s * (-1 / 6.0f + s * (1 / 120.0f + s * (-1 / 5040.0f + s * (1 / 362880.0f + s * -2.466e-8f))));
  }
  for (int i = 0; i < 3; ++i) sines[i] = series[0][i], cosines[i] = series[4 / LANES][4 % LANES + i];
#endif
}
