// A parallel loop. Threads live for one call, so calls from several Python threads never meet.
#pragma once
#include <algorithm>
#include <atomic>
#include <system_error>
#include <thread>
#include <vector>

// Calls work(begin, end) on consecutive stretches of `grain` items.
template <class Work> void in_parallel(long count, long grain, int threads, const Work& work) {
  std::atomic<long> next{0};
  const auto drain = [&] {
    for (long begin; (begin = next.fetch_add(grain)) < count;) work(begin, std::min(begin + grain, count));
  };
  std::vector<std::thread> others;
  try {
    for (long i = 1; i < threads && i * grain < count; ++i) others.emplace_back(drain);
  } catch (const std::system_error&) {
    // No more threads to be had: those already running take all the work.
  }
  drain();
  for (std::thread& other : others) other.join();
}
