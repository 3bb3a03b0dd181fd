#include "patches/patches.hpp"

#include <cmath>
#include <stdexcept>

#include "core/front.hpp"
#include "core/parallel.hpp"

namespace fmmgas {
namespace {

constexpr float kLargestCode = 127, kLeastScale = 1e-30f;

}  // namespace

PatchSum::PatchSum(Index n, const Index* members, Index count, Index size)
    : size_(size),
      rows_((size + kRowSize - 1) / kRowSize),
      members_(members, members + count * size),
      filled_(count),
      scales_(count * rows_ * kRowSize),
      diagonals_(count * size) {
  for (const Index point : members_)
    if (point < 0 || point >= n) throw std::invalid_argument("a patch has an unknown point");
  sort_by_keys(members_, n, places_, starts_);
  codes_each_ = kRowSize * rows_ * (rows_ + 1) / 2;
  codes_ = Buffer<Row<std::int8_t>>(count * codes_each_);
}

void PatchSum::set(Index patch, ViewOf<SingleComplex> matrix, const float* weights) {
  Row<std::int8_t>* codes = codes_.data() + patch * codes_each_;
  std::vector<float> column(2 * rows_ * kRowSize);
  for (Index j = 0; j < rows_ * kRowSize; ++j) {
    const Index top = j / kRowSize;
    std::fill(column.begin(), column.end(), 0);
    for (Index i = j + 1; i < size_; ++i) {
      column[2 * i] = matrix(i, j).real() * (weights[i] * weights[j]);
      column[2 * i + 1] = matrix(i, j).imag() * (weights[i] * weights[j]);
    }
    const float largest = kernels().largest_single(column.size(), column.data());
    if (!std::isfinite(largest)) throw std::range_error("a patch broke down in single precision");
    const float scale = std::max(largest / kLargestCode, kLeastScale), inverse = 1 / scale;
    const auto code = [&](float x) {
      return std::int8_t(int(x * inverse + std::copysign(.5f, x)));
    };
    for (Index row = top; row < rows_; ++row) {
      Row<std::int8_t> own;
      const float* const values = &column[2 * row * kRowSize];
      for (int i = 0; i < kRowSize; ++i)
        own.re[i] = code(values[2 * i]), own.im[i] = code(values[2 * i + 1]);
      codes[(row - top) * kColumnsAtOnce + j % kColumnsAtOnce] = own;
    }
    scales_[patch * rows_ * kRowSize + j] = scale;
    if (j < size_) diagonals_[patch * size_ + j] = matrix(j, j) * (weights[j] * weights[j]);
    if ((j + 1) % kColumnsAtOnce == 0) codes += (rows_ - top) * kColumnsAtOnce;
  }
  filled_[patch] = true;
}

void PatchSum::apply(Complex* vectors, Index width, int threads) const {
  if (std::count(filled_.begin(), filled_.end(), false))
    throw std::invalid_argument("a patch has not been set");
  const SubnormalsAsZero mode;
  const Buffer<Complex> results(members_.size() * width);
  parallel_for(count(), threads, [&](Index patch) {
    const Index first = patch * size_;
    std::vector<Complex> own(size_);
    std::vector<Row<float>> x(rows_), y(rows_);
    for (Index c = 0; c < width; ++c) {
      // Single precision has a narrow range.
      double scale = std::numeric_limits<double>::min();
      for (Index i = 0; i < size_; ++i)
        scale = std::max(scale, rough_size(own[i] = vectors[members_[first + i] * width + c]));
      for (Index i = 0; i < size_; ++i) {
        const Index row = i / kRowSize, lane = i % kRowSize;
        const SingleComplex value(own[i] * (1 / scale)),
            image = times(value, diagonals_[first + i]);
        x[row].re[lane] = value.real(), x[row].im[lane] = value.imag();
        y[row].re[lane] = image.real(), y[row].im[lane] = image.imag();
      }
      kernels().add_symmetric(rows_, codes_.data() + patch * codes_each_,
                              &scales_[patch * rows_ * kRowSize], x.data(), y.data());
      for (Index i = 0; i < size_; ++i)
        results.data()[(first + i) * width + c] =
            scale * Complex(y[i / kRowSize].re[i % kRowSize], y[i / kRowSize].im[i % kRowSize]);
    }
  });
  parallel_ranges(points(), kValuesInTask, threads, [&](Index begin, Index end) {
    for (Index point = begin; point < end; ++point)
      for (Index c = 0; c < width; ++c) {
        Complex total = 0;
        for (Index p = starts_[point]; p < starts_[point + 1]; ++p)
          total += results.data()[places_[p] * width + c];
        vectors[point * width + c] = total;
      }
  });
}

}  // namespace fmmgas
