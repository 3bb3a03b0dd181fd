#include "cubes/steps.hpp"

#include <cmath>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// A little under 2^23, for the rounding of a scale; and what the kernels multiply a code by.
constexpr float kLargestCode = 8388600, kCodeUnit = 256;
// From so many vectors on, it pays to decode a panel for BLAS.
constexpr Index kFewestForBlas = 6;
// Rows that are decoded at once, which then stay in the cache.
constexpr Index kRows = 768;
// A thread gets so many steps between two meetings, at which their outer parts are added in order.
constexpr Index kStepsAtOnce = 24;
// So many threads share those additions, by runs of so many unknowns. Each reads every number.
constexpr Index kOwners = 8, kOwnedRun = 256;

// The codes before the panel that starts at that column.
Index codes_before(Step::Header header, Index column) {
  const Index size = Index{header.inner} + header.outer,
              whole = column / Step::kPanel * Step::kPanel;
  return header.planes *
         (whole * size - whole * (whole - Step::kPanel) / 2 + (column - whole) * (size - whole));
}

float magnitude(float x) { return std::abs(x); }
float magnitude(SingleComplex x) { return rough_size(x); }

template <class T>
float scale_of(const T* column, Index size) {
  const float largest = kernels().largest_single(size * sizeof(T) / sizeof(float),
                                                 reinterpret_cast<const float*>(column));
  if (!std::isfinite(largest))
    throw std::range_error("a factorization broke down in single precision");
  return std::max(largest, 1e-20f) / kLargestCode;
}

}  // namespace

Index Step::bytes(Header header) {
  const Index sum = sizeof(Header) + header.inner * 2 * (sizeof(SingleComplex) + sizeof(float)) +
                    header.outer * sizeof(float) +
                    codes_before(header, header.inner) * sizeof(Code);
  // The kernels read past the last code.
  return (sum + 4 + 15) / 16 * 16;
}

Step::Step(const void* record, const std::int32_t* unknowns) : unknowns_(unknowns) {
  std::memcpy(&header_, record, sizeof header_);
  diagonal_ = reinterpret_cast<const SingleComplex*>(static_cast<const Header*>(record) + 1);
  below_ = diagonal_ + inner();
  scales_ = reinterpret_cast<const float*>(below_ + inner());
  codes_ = reinterpret_cast<const Code*>(scales_ + inner() + size());
}

template <class T>
void Step::write(const Pivots<T>& pivots, ViewOf<T> multipliers, void* record) {
  constexpr int kPlanes = sizeof(T) / sizeof(float);
  const Index n = multipliers.cols, size = n + multipliers.rows;
  const Header header{std::int32_t(n), std::int32_t(multipliers.rows), kPlanes, 0};
  std::memset(static_cast<char*>(record) + bytes(header) - 32, 0, 32);
  std::memcpy(record, &header, sizeof header);
  const Step step(record, nullptr);
  std::copy_n(pivots.diagonal().data(), n, const_cast<SingleComplex*>(step.diagonal_));
  std::copy_n(pivots.below().data(), n, const_cast<SingleComplex*>(step.below_));
  // A row's scale is the root of the most that it adds to its own diagonal entry.
  float* const rows = const_cast<float*>(step.scales_) + 2 * n;
  std::vector<float> shrink(multipliers.rows, 1e-20f);
  for (Index j = 0; j < n; ++j) {
    const T beside = pivots.below()[j] != T() || !j ? pivots.below()[j] : pivots.below()[j - 1];
    const float pivot =
        1 / std::sqrt(std::max<float>(rough_size(pivots.diagonal()[j]), rough_size(beside)));
    for (Index i = 0; i < multipliers.rows; ++i)
      shrink[i] = std::max(shrink[i], pivot * magnitude(multipliers(i, j)));
  }
  for (Index i = 0; i < multipliers.rows; ++i) rows[i] = shrink[i], shrink[i] = 1 / shrink[i];
  std::vector<T> scaled(multipliers.rows);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < multipliers.rows; ++i) scaled[i] = multipliers(i, j) * shrink[i];
    const Index top = j / kPanel * kPanel, height = size - top, width = std::min(kPanel, n - top);
    Code* const codes =
        const_cast<Code*>(step.codes_) + codes_before(header, top) + (j - top) * height;
    const auto encode = [&](const T* column, Index count, Index row, Index place) {
      const float scale = scale_of(column, count);
      const_cast<float*>(step.scales_)[place] = scale / kCodeUnit;
      for (int plane = 0; plane < kPlanes; ++plane)
        kernels().encode(count, reinterpret_cast<const float*>(column) + plane, kPlanes, 1 / scale,
                         codes + plane * width * height + row - top);
    };
    for (int plane = 0; plane < kPlanes; ++plane)
      std::fill_n(codes + plane * width * height, j + 1 - top, Code{});
    encode(pivots.lower().column(j) + j + 1, n - j - 1, j + 1, j);
    encode(scaled.data(), multipliers.rows, n, n + j);
  }
}

template void Step::write(const Pivots<float>&, ViewOf<float>, void*);
template void Step::write(const Pivots<SingleComplex>&, ViewOf<SingleComplex>, void*);

// The columns from `top` on. As a real matrix it has the real parts, and then any imaginary ones.
class Step::Panel {
 public:
  // `work` has a column of 2 kPanel for each of x. `room` takes decoded rows, if it has any rows.
  Panel(const Step& step, Index top, ViewOf<float> x, ViewOf<float> work, ViewOf<float> room)
      : width_(std::min(kPanel, step.inner() - top)),
        cols_(step.header_.planes * width_),
        edges_{width_, step.inner() - top, step.size() - top},
        scales_{step.scales_ + top, step.scales_ + step.inner() + top},
        codes_(step.codes_ + codes_before(step.header_, top)),
        x_(x.row_range(top, x.rows)),
        work_(work.row_range(0, cols_)),
        room_(room) {
    kernels().decode(width_, cols_, codes_, x_.rows, triangle_, kPanel);
  }

  void forward() const {
    for (Index c = 0; c < x_.cols; c += 2)
      for (Index j = 0; j < width_; ++j) {
        weigh(0, j, c);
        for (Index col = j; col < cols_; col += width_) {
          const float *const column = triangle_ + col * kPanel, a = work_(col, c),
                             b = work_(col, c + 1);
          float *const re = x_.column(c), *const im = x_.column(c + 1);
          for (Index i = j + 1; i < width_; ++i) re[i] -= column[i] * a, im[i] -= column[i] * b;
        }
      }
    subtract(0);
    for (Index c = 0; c < x_.cols; c += 2)
      for (Index j = 0; j < width_; ++j) weigh(1, j, c);
    subtract(1);
  }

  void backward() const {
    sum(1);
    for (Index c = 0; c < x_.cols; c += 2)
      for (Index j = 0; j < width_; ++j) settle(1, j, c);
    sum(0);
    // With its rows contiguous, the triangle is read in order.
    float rows[kPanel][2 * kPanel];
    for (Index col = 0; col < cols_; ++col)
      for (Index j = 0; j < width_; ++j) rows[j][col] = triangle_[col * kPanel + j];
    for (Index c = 0; c < x_.cols; c += 2)
      for (Index j = width_ - 1; j >= 0; --j) {
        settle(0, j, c);
        const float re = x_(j, c), im = x_(j, c + 1);
        float *const a = work_.column(c), *const b = work_.column(c + 1);
        for (Index first = 0; first < cols_; first += width_)
          for (Index col = first; col < first + j; ++col)
            a[col] += rows[j][col] * re, b[col] += rows[j][col] * im;
      }
  }

 private:
  // Part 0 is L under the triangle, and part 1 is Z. The first two are for the unknown j of vector
  // c.
  void weigh(int part, Index j, Index c) const {
    const float re = scales_[part][j] * x_(j, c), im = scales_[part][j] * x_(j, c + 1);
    work_(j, c) = re, work_(j, c + 1) = im;
    if (cols_ > width_) work_(width_ + j, c) = -im, work_(width_ + j, c + 1) = re;
  }

  void settle(int part, Index j, Index c) const {
    const bool is_complex = cols_ > width_;
    x_(j, c) -= scales_[part][j] * (work_(j, c) - (is_complex ? work_(width_ + j, c + 1) : 0));
    x_(j, c + 1) -= scales_[part][j] * (work_(j, c + 1) + (is_complex ? work_(width_ + j, c) : 0));
  }

  // x -= codes work.
  void subtract(int part) const {
    const Index top = edges_[part];
    for (Index c = 0; !room_.rows && c < x_.cols; c += 2)
      kernels().subtract_codes(edges_[part + 1] - top, cols_, codes_ + top, x_.rows,
                               work_.column(c), work_.column(c + 1), &x_(top, c), &x_(top, c + 1));
    for_decoded(part, [&](ViewOf<float> codes, ViewOf<float> rows) {
      single_gemm("NN", -1, codes, work_, 1, rows);
    });
  }

  // work = codes^T x.
  void sum(int part) const {
    const Index top = edges_[part];
    for (Index c = 0; c < x_.cols; ++c) std::fill_n(work_.column(c), cols_, 0);
    for (Index c = 0; !room_.rows && c < x_.cols; c += 2)
      kernels().dot_codes(edges_[part + 1] - top, cols_, codes_ + top, x_.rows, &x_(top, c),
                          &x_(top, c + 1), work_.column(c), work_.column(c + 1));
    for_decoded(part, [&](ViewOf<float> codes, ViewOf<float> rows) {
      single_gemm("TN", 1, codes, rows, 1, work_);
    });
  }

  template <class Use>
  void for_decoded(int part, Use use) const {
    for (Index row = edges_[part]; room_.rows && row < edges_[part + 1]; row += room_.rows) {
      const Index count = std::min(room_.rows, edges_[part + 1] - row);
      kernels().decode(count, cols_, codes_ + row, x_.rows, room_.data, room_.stride);
      use(room_.block(0, 0, count, cols_), x_.row_range(row, row + count));
    }
  }

  Index width_, cols_, edges_[3];
  const float* scales_[2];
  const Code* codes_;
  ViewOf<float> x_, work_, room_;
  float triangle_[2 * kPanel * kPanel];
};

void Step::forward(ViewOf<float> x) const {
  const MatrixOf<float> weights(2 * kPanel, x.cols),
      room(x.cols < 2 * kFewestForBlas ? 0 : kRows, 2 * kPanel);
  for (Index top = 0; top < inner(); top += kPanel) Panel(*this, top, x, weights, room).forward();
  scale_outer(x);
  for (Index c = 0; c < x.cols; c += 2) {
    const auto at = [&](Index i) { return i < inner() ? SingleComplex(x(i, c), x(i, c + 1)) : 0; };
    SingleComplex carried = 0;
    for (Index j = 0; j < inner(); ++j) {
      const SingleComplex own = at(j),
                          value = carried + times(diagonal_[j], own) + times(below_[j], at(j + 1));
      carried = times(below_[j], own), x(j, c) = value.real(), x(j, c + 1) = value.imag();
    }
  }
}

void Step::scale_outer(ViewOf<float> x) const {
  for (Index c = 0; c < x.cols; ++c)
    for (Index i = inner(); i < size(); ++i) x(i, c) *= scales_[inner() + i];
}

void Step::backward(ViewOf<float> x) const {
  scale_outer(x);
  const MatrixOf<float> sums(2 * kPanel, x.cols),
      room(x.cols < 2 * kFewestForBlas ? 0 : kRows, 2 * kPanel);
  for (Index top = (inner() + kPanel - 1) / kPanel * kPanel; (top -= kPanel) >= 0;)
    Panel(*this, top, x, sums, room).backward();
}

void solve_by_rounds(const std::vector<Round>& rounds, SingleComplex* values, Index count,
                     int threads) {
  const SubnormalsAsZero mode;
  const auto row = [&](const Step& step, Index i) {
    return reinterpret_cast<float*>(values + count * step.unknown(i));
  };
  // It has zeros past the first `known` unknowns.
  const auto fetched = [&](const Step& step, Index known) {
    MatrixOf<float> x(step.size(), 2 * count);
    for (Index c = 0; c < x.cols; ++c) std::fill(x.column(c) + known, x.column(c) + x.rows, 0);
    for (Index i = 0; i < known; ++i)
      for (Index c = 0; c < x.cols; ++c) x(i, c) = row(step, i)[c];
    return x;
  };
  const auto put_inner = [&](const Step& step, ViewOf<float> x) {
    for (Index i = 0; i < step.inner(); ++i)
      for (Index c = 0; c < x.cols; ++c) row(step, i)[c] = x(i, c);
  };
  for (const Round& round : rounds)
    for (Index first = 0; first < Index(round.size()); first += kStepsAtOnce * threads) {
      const Step* const steps = round.data() + first;
      std::vector<MatrixOf<float>> results(
          std::min<Index>(kStepsAtOnce * threads, round.size() - first));
      parallel_for(results.size(), threads, [&](Index s) {
        results[s] = fetched(steps[s], steps[s].inner());
        steps[s].forward(results[s]);
        put_inner(steps[s], results[s]);
      });
      // Steps share outer unknowns. Each task adds to its own of those, in the steps' order.
      const Index owners = threads < kOwners ? 1 : kOwners;
      parallel_for(owners, threads, [&](Index owner) {
        for (std::size_t s = 0; s < results.size(); ++s)
          for (Index i = steps[s].inner(); i < steps[s].size(); ++i)
            if ((steps[s].unknown(i) / kOwnedRun & (owners - 1)) == owner)
              for (Index c = 0; c < 2 * count; ++c) row(steps[s], i)[c] += results[s](i, c);
      });
    }
  for (auto round = rounds.rbegin(); round != rounds.rend(); ++round)
    parallel_for(round->size(), threads, [&](Index s) {
      const Step& step = (*round)[s];
      const MatrixOf<float> x = fetched(step, step.size());
      step.backward(x);
      put_inner(step, x);
    });
}

}  // namespace fmmgas
