#include "core/helpers.hpp"

#include <pthread.h>

#include <condition_variable>
#include <list>
#include <mutex>
#include <system_error>
#include <thread>

namespace fmmgas {
namespace {

// A helper ends after so long without work. Starting one anew takes a thousandth of that.
constexpr std::chrono::milliseconds kIdleTime{50};

}  // namespace

struct Invitation::Pool {
  std::mutex guard;
  std::condition_variable invited, finished;
  std::list<Invitation*> open;
  // The helpers that are not at work, and those that the open invitations want.
  int idle = 0, wanted = 0;

  // It is never destroyed, since helpers may outlive the program's end by a moment.
  static Pool& current() {
    static Pool* pool = [] {
      pthread_atfork(nullptr, nullptr, [] { pool = new Pool; });
      return new Pool;
    }();
    return *pool;
  }

  void serve() {
    std::unique_lock<std::mutex> lock(guard);
    while (invited.wait_for(lock, kIdleTime, [&] { return !open.empty(); })) {
      Invitation& taken = *open.front();
      --idle, --wanted, ++taken.working_;
      if (!--taken.wanted_) open.pop_front();
      lock.unlock();
      taken.work_();
      lock.lock();
      ++idle;
      if (!--taken.working_) finished.notify_all();
    }
    --idle;
  }
};

Invitation::Invitation(int count, std::function<void()> work)
    : pool_(Pool::current()), wanted_(count), work_(std::move(work)) {
  {
    const std::lock_guard<std::mutex> lock(pool_.guard);
    pool_.open.push_back(this), pool_.wanted += count;
    try {
      for (; pool_.idle < pool_.wanted; ++pool_.idle) std::thread(&Pool::serve, &pool_).detach();
    } catch (const std::exception&) {
      // The system has no more threads to give: those that there are share the work.
    }
  }
  for (int i = 0; i < count; ++i) pool_.invited.notify_one();
}

Invitation::~Invitation() {
  while (!close(kIdleTime)) continue;
}

bool Invitation::close(std::chrono::milliseconds patience) {
  std::unique_lock<std::mutex> lock(pool_.guard);
  pool_.open.remove(this), pool_.wanted -= wanted_, wanted_ = 0;
  return pool_.finished.wait_for(lock, patience, [&] { return !working_; });
}

}  // namespace fmmgas
