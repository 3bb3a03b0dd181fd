// Work arrays that the tasks of a loop pass on to each other, since fresh pages are slow.
#pragma once
#include <list>
#include <mutex>

#include "core/arrays.hpp"

namespace fmmgas {

template <class T>
class Scratch {
 public:
  // One task's array, which goes back when the loan ends.
  class Loan {
   public:
    explicit Loan(Scratch& owner) : owner_(owner) {
      const std::lock_guard<std::mutex> lock(owner.guard_);
      if (owner.free_.empty()) owner.free_.emplace_back(owner.size_);
      held_.splice(held_.end(), owner.free_, owner.free_.begin());
    }
    Loan(const Loan&) = delete;
    ~Loan() {
      const std::lock_guard<std::mutex> lock(owner_.guard_);
      owner_.free_.splice(owner_.free_.begin(), held_);
    }
    T* data() const { return held_.front().data(); }

   private:
    Scratch& owner_;
    std::list<Buffer<T>> held_;
  };

  explicit Scratch(Index size) : size_(size) {}
  Loan lend() { return Loan(*this); }

 private:
  Index size_;
  std::mutex guard_;
  std::list<Buffer<T>> free_;
};

}  // namespace fmmgas
