#include "core/parallel.hpp"

#include <algorithm>
#include <cfenv>
#include <mutex>
#include <vector>

#include "core/helpers.hpp"

namespace fmmgas {
namespace {

thread_local Watch* current = nullptr;
// Replaced whole and never freed, since loops on other threads may be reading it.
std::atomic<const std::vector<ThreadLimit>*> helper_limits{new std::vector<ThreadLimit>};
std::atomic<Tracer> loop_tracer{nullptr};
constexpr std::chrono::milliseconds kPollInterval{50};

// Unwinds the threads that did not themselves fail.
struct Stopped {};

}  // namespace

Watch::Watch(std::function<void(double)> poll) : poll_(std::move(poll)), outer_(current) {
  current = this;
}

Watch::~Watch() { current = outer_; }

void Watch::check() {
  if (!current) return;
  if (current->stopping_) throw Stopped{};
  if (std::this_thread::get_id() != current->owner_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - current->last_poll_ < kPollInterval) return;
  current->last_poll_ = now;
  current->poll_(current->billionths_ * 1e-9);
}

void Watch::advance(double share) {
  if (current) current->billionths_ += static_cast<long long>(share * 1e9);
}

void limit_helper_threads(std::vector<ThreadLimit> setters) {
  helper_limits = new std::vector<ThreadLimit>(std::move(setters));
}

void trace_loops(Tracer tracer) { loop_tracer = tracer; }

void parallel_for(Index count, int threads, const std::function<void(Index)>& task) {
  if (threads <= 1 || count <= 1) {
    for (Index i = 0; i < count; ++i) Watch::check(), task(i);
    return;
  }
  if (const Tracer trace = loop_tracer) {
    trace(threads);
    for (Index i = 0; i < count; ++i) trace(0), Watch::check(), task(i);
    return trace(-1);
  }
  Watch* const watch = current;
  std::atomic<Index> next{0};
  std::mutex guard;
  std::exception_ptr failure;
  const auto guarded = [&](auto&& action) {
    try {
      action();
    } catch (const Stopped&) {
    } catch (...) {
      const std::lock_guard<std::mutex> lock(guard);
      if (!failure) failure = std::current_exception();
      next = count;
      if (watch) watch->stopping_ = true;
    }
  };
  const auto work = [&] {
    for (Index i; (i = next++) < count;) Watch::check(), task(i);
  };
  std::fenv_t arithmetic;
  std::fegetenv(&arithmetic);
  Invitation helpers(std::min<Index>(threads, count) - 1, [&] {
    for (const ThreadLimit limit : *helper_limits) limit(1);
    std::fesetenv(&arithmetic);
    current = watch;
    guarded(work);
  });
  guarded(work);
  while (!helpers.close(kPollInterval)) guarded(Watch::check);
  if (failure) std::rethrow_exception(failure);
  if (watch && watch->stopping_) throw Stopped{};
}

void parallel_ranges(Index size, Index piece, int threads,
                     const std::function<void(Index, Index)>& task) {
  Index count = (size + piece - 1) / piece;
  if (count > 1) count = std::min(size, (count + threads - 1) / threads * threads);
  parallel_for(count, threads, [&](Index i) { task(size * i / count, size * (i + 1) / count); });
}

}  // namespace fmmgas
