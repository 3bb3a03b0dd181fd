// Fork-join loops that Ctrl-C can stop.
#pragma once
#include <atomic>
#include <chrono>
#include <functional>
#include <thread>
#include <vector>

#include "core/kernels.hpp"

namespace fmmgas {

// Watches one call. `poll` runs now and then on the thread that made the call, with the share of
// the work that is done, and stops the work by throwing.
class Watch {
 public:
  explicit Watch(std::function<void(double)> poll);
  ~Watch();
  // Throws if the call is being stopped.
  static void check();
  static void advance(double share);

 private:
  friend void parallel_for(Index, int, const std::function<void(Index)>&);
  std::function<void(double)> poll_;
  std::thread::id owner_ = std::this_thread::get_id();
  std::chrono::steady_clock::time_point last_poll_ = std::chrono::steady_clock::now();
  std::atomic<bool> stopping_{false};
  std::atomic<long long> billionths_{0};
  Watch* outer_;
};

// MKL and OpenMP count their threads for each calling thread, and a new one starts with them all.
// So each helper of a loop first calls these with 1.
using ThreadLimit = void (*)(int);
void limit_helper_threads(std::vector<ThreadLimit> setters);

// For benchmarks of many cores. While there is a tracer, every loop runs on the calling thread, and
// tells it of its start with its threads, of the start of each task with 0, and of its end with -1.
using Tracer = void (*)(int);
void trace_loops(Tracer tracer);

// Runs task(0) .. task(count - 1) on at most `threads` threads, and rethrows the first failure.
void parallel_for(Index count, int threads, const std::function<void(Index)>& task);

// A task that only copies or adds values takes so many.
constexpr Index kValuesInTask = 16384;

// The same over [0, size), in pieces of at most `piece`: task(begin, end).
void parallel_ranges(Index size, Index piece, int threads,
                     const std::function<void(Index, Index)>& task);

}  // namespace fmmgas
