#include "skeleton/interpolation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// A pivot may be this much smaller than the largest. Pivots then come in blocks, and nearly all
// the work is matrix products.
constexpr double kPivotThreshold = 0.01;

class PivotedCholesky {
 public:
  PivotedCholesky(PointList points, double k, const std::vector<Wall>& walls, int threads)
      : points_(std::move(points)),
        k_(k),
        walls_(walls),
        threads_(threads),
        n_(points_.size()),
        upper_(n_, n_),
        residual_(n_),
        order_(n_) {
    std::iota(order_.begin(), order_.end(), 0);
    // A point's own entry depends on its distance to each wall alone.
    std::fill(residual_.begin(), residual_.end(), weight());
    std::vector<double> zeros(n_), term(n_);
    for (const Wall& wall : walls) {
      const Points depths{
          points_.dim(), n_, {points_.all().axis[wall.axis], zeros.data(), zeros.data()}};
      kernels().green_column(2 * k, depths, Point{wall.at, 0, 0}.data(), {term.data(), nullptr});
      for (Index i = 0; i < n_; ++i) residual_[i] += term[i];
    }
  }

  Interpolation run(double tolerance) {
    const Index block = std::clamp<Index>(n_ / 128 * 8, 24, 160);
    for (Index count; (count = gather_candidates(block, tolerance * tolerance)) > 0;)
      extend(accept(count, tolerance * tolerance));
    Interpolation result{std::move(order_), Matrix(rank_, n_ - rank_)};
    parallel_ranges(n_ - rank_, 512, threads_, [&](Index begin, Index end) {
      for (Index j = begin; j < end; ++j)
        std::copy_n(upper_.column(rank_ + j), rank_, result.weights.column(j));
      solve_upper(upper_.block(0, 0, rank_, rank_), result.weights.columns(begin, end));
    });
    return result;
  }

 private:
  double weight() const { return std::max<double>(walls_.size(), 1) * 1.05; }

  // The Schur complement's rows [begin, end) in the `out.cols` columns after the skeleton.
  void schur_block(Index begin, Index end, View out) const {
    for (Index c = 0; c < out.cols; ++c) {
      const Point y = points_[rank_ + c];
      Point images[6];
      for (std::size_t m = 0; m < walls_.size(); ++m) {
        const Wall& wall = walls_[m];
        images[m] = y;
        images[m][wall.axis] = wall.at + (wall.at - y[wall.axis]);
      }
      kernels().gram_column(k_, points_.range(begin, end), y.data(), weight(), images[0].data(),
                            walls_.size(), out.column(c));
    }
    gemm("TN", -1, upper_.block(0, begin, rank_, end - begin),
         upper_.block(0, rank_, rank_, out.cols), 1, out);
  }

  void exchange(Index i, Index j) {
    if (i == j) return;
    points_.swap(i, j);
    std::swap(residual_[i], residual_[j]);
    std::swap(order_[i], order_[j]);
    std::swap_ranges(upper_.column(i), upper_.column(i) + rank_, upper_.column(j));
  }

  // Moves the points that are worst represented to just after the skeleton.
  Index gather_candidates(Index block, double floor) {
    if (rank_ == n_) return 0;
    const double largest = *std::max_element(residual_.begin() + rank_, residual_.end());
    const double least = std::max(floor, largest * kPivotThreshold);
    std::vector<Index> found;
    for (Index i = rank_; i < n_; ++i)
      if (residual_[i] > least) found.push_back(i);
    if (Index(found.size()) > block) {
      std::nth_element(found.begin(), found.begin() + block, found.end(),
                       [&](Index i, Index j) { return residual_[i] > residual_[j]; });
      found.resize(block);
      std::sort(found.begin(), found.end());
    }
    for (std::size_t c = 0; c < found.size(); ++c) exchange(rank_ + c, found[c]);
    return found.size();
  }

  // Pivots among the candidates while they stay independent. Returns their triangular factor.
  Matrix accept(Index count, double floor) {
    const Matrix s(count, count);
    schur_block(rank_, rank_ + count, s);
    double* residual = residual_.data() + rank_;
    for (Index c = 0; c < count; ++c) residual[c] = std::isfinite(s(c, c)) ? s(c, c) : 0;
    const double least =
        std::max(floor, *std::max_element(residual, residual + count) * kPivotThreshold);
    Index taken = 0;
    for (; taken < count; ++taken) {
      Index best = taken;
      for (Index c = taken; c < count; ++c)
        if (s(c, c) > s(best, best)) best = c;
      if (!(s(best, best) > least)) break;
      exchange(rank_ + taken, rank_ + best);
      std::swap_ranges(s.column(taken), s.column(taken) + count, s.column(best));
      for (Index c = 0; c < count; ++c) std::swap(s(taken, c), s(best, c));
      double* __restrict pivot = s.column(taken);
      const double scale = 1 / std::sqrt(pivot[taken]);
      for (Index i = taken; i < count; ++i) pivot[i] *= scale;
      for (Index c = taken + 1; c < count; ++c) {
        double* __restrict column = s.column(c);
        for (Index i = taken + 1; i < count; ++i) column[i] -= pivot[i] * pivot[c];
      }
    }
    if (taken == 0) std::fill_n(residual, count, 0);
    Matrix factor(taken, taken);
    for (Index j = 0; j < taken; ++j)
      for (Index i = 0; i < taken; ++i) factor(i, j) = i <= j ? s(j, i) : 0;
    return factor;
  }

  // Adds the accepted points' rows to the factor.
  void extend(const Matrix& factor) {
    const Index count = factor.rows, next = rank_ + count;
    const Matrix inverse(count, count);
    for (Index j = 0; j < count; ++j) {
      std::copy_n(factor.column(j), count, &upper_(rank_, rank_ + j));
      std::fill_n(inverse.column(j), count, 0);
      inverse(j, j) = 1;
    }
    solve_upper(factor, inverse);
    parallel_ranges(n_ - next, 512, threads_, [&](Index begin, Index end) {
      const Matrix s(end - begin, count);
      schur_block(next + begin, next + end, s);
      const View rows = upper_.block(rank_, next + begin, count, end - begin);
      gemm("TT", 1, inverse, s, 0, rows);
      for (Index j = 0; j < rows.cols; ++j)
        residual_[next + begin + j] -=
            std::transform_reduce(rows.column(j), rows.column(j) + count, rows.column(j), 0.0);
    });
    rank_ = next;
  }

  PointList points_;
  double k_;
  const std::vector<Wall>& walls_;
  int threads_;
  Index n_, rank_ = 0;
  Matrix upper_;
  std::vector<double> residual_;
  std::vector<Index> order_;
};

}  // namespace

Interpolation interpolate(PointList points, double k, const std::vector<Wall>& walls,
                          double tolerance, int threads) {
  return PivotedCholesky(std::move(points), k, walls, threads).run(tolerance);
}

}  // namespace fmmgas
