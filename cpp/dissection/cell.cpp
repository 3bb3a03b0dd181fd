#include "dissection/cell.hpp"

#include <algorithm>
#include <cmath>

namespace fmmgas {
namespace {

constexpr Index kBatch = 256;
// A window of n terms ends a sum of cos(m angle) f(m), for a smooth f, with the error
// exp(-n angle / 2). The factor is for f's own variation.
constexpr double kWindowMargin = 1.2;

double folded(double sum) { return std::min(sum, 2 * kSide - sum); }

// Falls from 1 to 0. Its slope is the exponential of a semicircle (Barnett, Magland and
// af Klinteberg 2019), whose spectrum is about as narrow as can be.
std::vector<double> falling_window(Index n, double folds) {
  std::vector<double> window(n);
  double total = 0;
  for (Index i = n - 1; i >= 0; --i) {
    const double t = (2 * i + 1.0) / n - 1;
    window[i] = total += std::exp(folds * (std::sqrt(1 - t * t) - 1));
  }
  for (double& value : window) value /= total;
  return window;
}

}  // namespace

Cell::Cell(const Tables& given) : tables(given), rates_(tables.ends.cols) {
  for (Index i = 0; i < tables.ends.cols; ++i)
    rates_[i] = std::sqrt((tables.low + i - tables.k) * (tables.low + i + tables.k));
  for (Index i = 0; i < kListed; ++i) sizes_.push_back(std::sqrt(2 / (kSide * rates_[i])));
  for (Index m = 0; m < tables.low; ++m)
    low_rates_.push_back(std::sqrt(std::abs((m - tables.k) * (m + tables.k))));
  for (Index n = 16; n < tables.ends.cols; n += n / 4)
    windows_.push_back(falling_window(n, tables.folds));
  windows_.push_back(falling_window(tables.ends.cols, tables.folds));
}

const std::vector<double>& Cell::window(double angle) const {
  const double needed = 2 * kWindowMargin * tables.folds / angle;
  return *std::find_if(windows_.begin(), windows_.end() - 1,
                       [&](const auto& window) { return window.size() >= needed; });
}

void Cell::add_values(const Surface& smooth, double singular, Index n, const double* x,
                      const double* y, double* out) const {
  double values[kBatch], h[kBatch];
  const double origin[3] = {};
  kernels().surface_values(smooth, n, x, y, values);
  kernels().green_column(tables.k, {2, n, {x, y, nullptr}}, origin, {h, nullptr});
  for (Index i = 0; i < n; ++i) out[i] += values[i] + singular / 4 * h[i];
}

// The point and its three mirror images, repeated with the period 2 pi.
void Cell::green(Index n, const double* x, const double* y, const double* to, double* out) const {
  std::fill_n(out, n, 0);
  for (Index top = 0; top < n; top += kBatch) {
    const Index count = std::min(kBatch, n - top);
    double across[2][kBatch], along[2][kBatch];
    for (Index i = 0; i < count; ++i) {
      across[0][i] = std::abs(x[top + i] - to[0]), across[1][i] = folded(x[top + i] + to[0]);
      along[0][i] = std::abs(y[top + i] - to[1]), along[1][i] = folded(y[top + i] + to[1]);
    }
    for (const double* a : across)
      for (const double* b : along) {
        // The table is symmetric, and its half stays in the cache.
        double less[kBatch], more[kBatch];
        for (Index i = 0; i < count; ++i)
          less[i] = std::min(a[i], b[i]), more[i] = std::max(a[i], b[i]);
        add_values(tables.periodic, 1, count, less, more, out + top);
      }
  }
}

void Cell::high_products(const Foot* feet, Index n, Foot to, double* out) const {
  for (Index i = 0; i < n;) {
    double depth[kBatch], along[2][kBatch], sums[kBatch] = {};
    Index places[kBatch], count = 0;
    for (; i < n && count < kBatch; ++i) {
      places[count] = i, depth[count] = feet[i].depth + to.depth;
      along[0][count] = std::abs(feet[i].along - to.along);
      along[1][count] = folded(feet[i].along + to.along);
      count += depth[count] * rates_[kListed] < tables.folds;
    }
    for (const double* b : along) add_values(tables.high, 2, count, depth, b, sums);
    for (Index j = 0; j < count; ++j) out[places[j]] = sums[j];
  }
}

void Cell::end_products(Foot foot, Index first, const Index count[2], double* const out[2],
                        double* listed) const {
  const Index alive =
      std::lower_bound(rates_.begin(), rates_.end(), tables.folds / foot.depth) - rates_.begin();
  // A sum ends where the modes have decayed, or sooner by a window.
  const double* windows[2];
  Index lengths[2];
  for (int end = 0; end < 2; ++end) {
    const auto& cut = window(end ? kSide - foot.along : foot.along);
    lengths[end] = std::min<Index>(alive, cut.size());
    windows[end] = Index(cut.size()) <= alive ? cut.data() : nullptr;
  }
  const Index wanted = std::min(alive, kListed);
  std::fill(listed + wanted, listed + kListed, 0);
  for (Index top = 0, longest = std::max({lengths[0], lengths[1], wanted}); top < longest;
       top += kBatch) {
    const Index mode = tables.low + top;
    double terms[kBatch], weights[kBatch];
    kernels().damped_cosines(std::min(kBatch, longest - top), &rates_[top], foot.depth, mode,
                             foot.along, terms);
    for (Index i = top; i < wanted; ++i) listed[i] = sizes_[i] * terms[i];
    for (int end = 0; end < 2; ++end) {
      const Index n = std::min(kBatch, lengths[end] - top);
      if (n <= 0) continue;
      for (Index i = 0; i < n; ++i)
        weights[i] =
            (end & (mode + i) ? -terms[i] : terms[i]) * (windows[end] ? windows[end][top + i] : 1);
      kernels().combine_rows(n, weights, count[end], &tables.ends(first, top), tables.ends.stride,
                             out[end]);
    }
  }
}

void Cell::low_fields(Foot foot, double* out) const {
  // The modes that travel are cosines of the depth. The others decay from the wall, and from its
  // mirror image.
  const Index travelling = std::ceil(tables.k), decaying = tables.low - travelling;
  const double* const rates = low_rates_.data() + travelling;
  double *const direct = out + travelling, image[kListed];
  kernels().cosine_products(travelling, low_rates_.data(), kSide - foot.depth, foot.along, out);
  kernels().damped_cosines(decaying, rates, foot.depth, travelling, foot.along, direct);
  kernels().damped_cosines(decaying, rates, 2 * kSide - foot.depth, travelling, foot.along, image);
  for (Index m = 0; m < decaying; ++m) direct[m] += image[m];
  for (Index m = 0; m < tables.low; ++m) out[m] *= tables.low_scales[m];
}

}  // namespace fmmgas
