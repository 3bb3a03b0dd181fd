// The threads that help with loops, for C++ and Python alike.
//
// They sleep between loops, and so never spin against another library's threads. One that has had
// no work for a moment ends, so an idle process has none. A forked child starts its own.
#pragma once
#include <chrono>
#include <functional>

namespace fmmgas {

// While it lives, up to `count` helpers each call `work`, which must not throw. None may come, as
// when the system has no more threads to give, so the caller must be able to do all the work.
class Invitation {
 public:
  Invitation(int count, std::function<void()> work);
  Invitation(const Invitation&) = delete;
  ~Invitation();
  // Lets no more helpers come. Returns whether those that came are done within that time.
  bool close(std::chrono::milliseconds patience);

 private:
  struct Pool;
  Pool& pool_;
  int wanted_, working_ = 0;
  std::function<void()> work_;
};

}  // namespace fmmgas
