// Owning arrays, and the conversions from NumPy's layouts to the vectorized loops'.
#pragma once
#include <sys/mman.h>

#include <array>
#include <complex>
#include <cstdlib>
#include <memory>
#include <new>
#include <vector>

#include "core/kernels.hpp"

namespace fmmgas {

using Complex = std::complex<double>;
using SingleComplex = std::complex<float>;
using Point = std::array<double, 3>;

// Uninitialized and aligned. Large ones come straight from the system, so that freeing them
// gives the memory back, and on huge pages, which fault in several times faster.
template <class T>
class Buffer {
 public:
  explicit Buffer(Index size = 0) : memory_(nullptr, Release{size * sizeof(T)}) {
    const std::size_t bytes = size * sizeof(T);
    void* memory = nullptr;
    if (bytes >= kLarge) {
      memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      if (memory == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
      madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    } else if (bytes && !(memory = std::malloc(bytes + 64))) {
      throw std::bad_alloc();
    }
    memory_.reset(memory);
  }
  T* data() const {
    return reinterpret_cast<T*>((reinterpret_cast<std::size_t>(memory_.get()) + 63) & ~63ul);
  }

 private:
  static constexpr std::size_t kLarge = 8 << 20;
  struct Release {
    std::size_t bytes;
    void operator()(void* memory) const {
      if (bytes >= kLarge)
        munmap(memory, bytes);
      else
        std::free(memory);
    }
  };
  std::unique_ptr<void, Release> memory_;
};

// A C-ordered (size, dim) array that someone else owns.
struct Positions {
  const double* data;
  Index size;
  int dim;
  Point operator[](Index i) const {
    return {data[i * dim], data[i * dim + 1], dim == 3 ? data[i * dim + 2] : 0};
  }
};

class PointList {
 public:
  explicit PointList(int dim = 2) : dim_(dim) {}
  explicit PointList(Positions all) : dim_(all.dim) {
    for (Index i = 0; i < all.size; ++i) push_back(all[i]);
  }
  template <class Indices>
  PointList(Positions all, const Indices& chosen) : dim_(all.dim) {
    for (int d = 0; d < dim_; ++d) axis_[d].reserve(chosen.size());
    for (const auto i : chosen) push_back(all[i]);
  }
  Index size() const { return axis_[0].size(); }
  int dim() const { return dim_; }
  void push_back(const Point& p) {
    for (int d = 0; d < dim_; ++d) axis_[d].push_back(p[d]);
  }
  void swap(Index i, Index j) {
    for (int d = 0; d < dim_; ++d) std::swap(axis_[d][i], axis_[d][j]);
  }
  Point operator[](Index i) const {
    return {axis_[0][i], axis_[1][i], dim_ == 3 ? axis_[2][i] : 0};
  }
  Points range(Index begin, Index end) const {
    return {dim_,
            end - begin,
            {axis_[0].data() + begin, axis_[1].data() + begin,
             dim_ == 3 ? axis_[2].data() + begin : nullptr}};
  }
  Points all() const { return range(0, size()); }

 private:
  int dim_;
  std::vector<double> axis_[3];
};

class SplitVector {
 public:
  explicit SplitVector(Index size) : size_(size), values_(2 * size) {}
  SplitVector(const Complex* values, Index size) : SplitVector(size) {
    for (Index i = 0; i < size; ++i) set(i, values[i]);
  }
  template <class Indices>
  SplitVector(const Complex* values, const Indices& chosen) : SplitVector(chosen.size()) {
    for (Index i = 0; i < size_; ++i) set(i, values[chosen[i]]);
  }
  template <class Indices>
  void scatter(Complex* values, const Indices& chosen, double factor = 1) const {
    for (Index i = 0; i < Index(chosen.size()); ++i) values[chosen[i]] = factor * (*this)[i];
  }
  Complex operator[](Index i) const { return {values_[i], values_[size_ + i]}; }
  void set(Index i, Complex value) { values_[i] = value.real(), values_[size_ + i] = value.imag(); }
  // Multiplies by i or by -i.
  void turn(double sign) {
    for (Index i = 0; i < size_; ++i) set(i, {-sign * values_[size_ + i], sign * values_[i]});
  }
  Split from(Index i = 0) { return {values_.data() + i, values_.data() + size_ + i}; }

 private:
  Index size_;
  std::vector<double> values_;
};

// Lists the indices of `keys`, which lie under `count`, by key. `starts` gets each key's first
// place in that list, and then its end.
inline void sort_by_keys(const std::vector<Index>& keys, Index count, std::vector<Index>& order,
                         std::vector<Index>& starts) {
  starts.assign(count + 2, 0), order.resize(keys.size());
  for (const Index key : keys) ++starts[key + 2];
  for (Index key = 2; key < count + 2; ++key) starts[key] += starts[key - 1];
  for (std::size_t i = 0; i < keys.size(); ++i) order[starts[keys[i] + 1]++] = i;
}

inline double* parts(Complex* z) { return reinterpret_cast<double*>(z); }
inline const double* parts(const Complex* z) { return reinterpret_cast<const double*>(z); }

}  // namespace fmmgas
