#include "cubes/leaf.hpp"

#include <algorithm>
#include <cmath>

#include "core/front.hpp"

namespace fmmgas {
namespace {

// The smooth part of Ewald's split ends at so many e-folds.
constexpr double kSmoothFolds = 12;
// A cosine that decays by so many e-folds does not reach a point.
constexpr float kFaded = 10;
// One that decays by so many across the leaf has no echo from the far wall.
constexpr double kEchoFolds = 16;

}  // namespace

float CubeLeaf::Profile::at(float depth, float side) const {
  if (travels) {
    const float sine = std::sin(rate * (side - depth) / 2);
    return far_end - 2 * scale * sine * sine;
  }
  return scale * (std::exp(-rate * depth) + (echoes ? std::exp(-rate * (2 * side - depth)) : 0));
}

CubeLeaf::CubeLeaf(double k, double uniform, double side, Index count, Split split)
    : side_(side), count_(count), split_(std::move(split)) {
  const auto square = [&](Index i) { return std::pow(M_PI / side * i, 2); };
  for (Index i = 0; i < count; ++i) norms_.push_back(std::sqrt((i ? 2 : 1) / side));
  for (MatrixOf<float>& one : meeting_) one = MatrixOf<float>(count, count * count);
  const double softening = 1 / (k * k) - 1 / (uniform * uniform);
  for (Index i = 0; i < count; ++i)
    for (Index j = 0; j < count; ++j) {
      const double own = square(i) + square(j) - k * k, rate = std::sqrt(std::abs(own));
      const double scale = own < 0 ? -std::sin(rate * side) : -std::expm1(-2 * rate * side);
      const double size = 1 / (rate * scale), far_end = size + (i || j ? 0 : softening / side);
      profiles_.push_back(
          {float(rate), float(size), float(far_end), own < 0, own < 0 || rate * side < kEchoFolds});
      for (Index m = 0; m < count; ++m) {
        const double total = own + square(m), folds = split_.width * split_.width * total;
        const double added = i || j || m ? 0 : softening;
        if (folds < kSmoothFolds)
          modes_.push_back({i, j, m}), smooth_.push_back(std::exp(-folds) / total + added);
        for (int ends = 0; ends < 4; ++ends)
          meeting_[ends](m, i * count + j) = norms_[j] * norms_[m] * (1 / total + added) *
                                             ((ends / 2 * j + ends % 2 * m) % 2 ? -1 : 1);
      }
    }
}

void CubeLeaf::add(const OwnedCharges& charges, const std::array<ViewOf<float>, 6>& bases,
                   Index top, ViewOf<float> out) const {
  const SubnormalsAsZero mode;
  // A column for each axis of each point.
  const MatrixOf<float> cosines(count_, 3 * charges.points.size);
  for (Index c = 0; c < cosines.cols; ++c) {
    const double first = std::cos(M_PI / side_ * charges.points.data[c]);
    double here = 1, before = first;
    for (Index i = 0; i < count_; ++i) {
      cosines(i, c) = norms_[i] * here;
      const double next = 2 * first * here - before;
      before = here, here = next;
    }
  }
  add_smooth_part(charges, cosines, out.block(0, 0, charges.count, charges.count));
  add_short_part(charges, out);
  Index starts[6];
  for (int wall = 0; wall < 6; top += bases[wall++].rows) {
    const ViewOf<float> basis = bases[wall], rows = out.row_range(top, top + basis.rows);
    starts[wall] = top;
    add_fields(charges, cosines, wall, basis, rows.columns(0, charges.count));
    for (int other = 0; other <= wall; ++other)
      add_between(other, bases[other], wall, basis,
                  rows.columns(starts[other], starts[other] + bases[other].rows));
  }
}

void CubeLeaf::add_smooth_part(const OwnedCharges& charges, ViewOf<float> cosines,
                               ViewOf<float> out) const {
  const Index size = modes_.size();
  const MatrixOf<float> values(size, charges.count), weighted(size, charges.count);
  std::fill_n(values.data, values.stride * values.cols, 0);
  for (Index p = 0; p < charges.points.size; ++p)
    for (Index m = 0; m < size; ++m)
      values(m, charges.owners[p]) += float(charges.weights[p]) * cosines(modes_[m][0], 3 * p) *
                                      cosines(modes_[m][1], 3 * p + 1) *
                                      cosines(modes_[m][2], 3 * p + 2);
  for (Index j = 0; j < values.cols; ++j)
    for (Index m = 0; m < size; ++m) weighted(m, j) = smooth_[m] * values(m, j);
  single_gemm<float>("TN", 1, values, weighted, 1, out);
}

void CubeLeaf::add_short_part(const OwnedCharges& charges, ViewOf<float> out) const {
  const Positions points = charges.points;
  const double range = split_.step * (split_.table.size() - 2), limit = range * range,
               per_step = 1 / split_.step;
  for (Index j = 0; j < points.size; ++j)
    for (Index i = j; i < points.size; ++i) {
      // On each axis: the squared distance to the point, and to its nearer image.
      double squares[3][2], total = 0;
      for (int d = 0; d < 3; ++d) {
        const double a = points.data[3 * i + d], b = points.data[3 * j + d];
        const double mirrored = std::min(a + b, 2 * side_ - a - b);
        squares[d][0] = (a - b) * (a - b), squares[d][1] = mirrored * mirrored;
      }
      if (!(squares[0][0] + squares[1][0] + squares[2][0] < limit)) continue;
      double within[8];
      int count = 0;
      for (int image = 0; image < 8; ++image) {
        within[count] = squares[0][image & 1] + squares[1][image >> 1 & 1] + squares[2][image >> 2];
        count += within[count] < limit;
      }
      for (int image = 0; image < count; ++image) {
        const double r = std::sqrt(within[image]), place = r * per_step;
        const double* const at = &split_.table[Index(place)];
        total += at[0] + (place - Index(place)) * (at[1] - at[0]) +
                 1 / (4 * M_PI * std::max(r, split_.core));
      }
      const Index row = charges.owners[i], column = charges.owners[j];
      out(row, column) +=
          total * charges.weights[i] * charges.weights[j] * (i != j && row == column ? 2 : 1);
    }
}

void CubeLeaf::add_fields(const OwnedCharges& charges, ViewOf<float> cosines, int wall,
                          ViewOf<float> basis, ViewOf<float> out) const {
  const int axis = wall / 2, end = wall % 2;
  const MatrixOf<float> waves(count_ * count_, charges.count);
  std::fill_n(waves.data, waves.stride * waves.cols, 0);
  for (Index p = 0; p < charges.points.size; ++p) {
    const float depth = end ? side_ - charges.points[p][axis] : charges.points[p][axis];
    const float *const u = cosines.column(3 * p + (axis == 0)), *const v = cosines.column(
                                                                    3 * p + 2 - (axis == 2));
    float* const own = waves.column(charges.owners[p]);
    for (Index i = 0; i < count_; ++i)
      for (Index j = 0; j <= i; ++j) {
        const Profile& profile = profiles_[i * count_ + j];
        if (!profile.echoes && profile.rate * depth > kFaded) break;
        const float value = charges.weights[p] * profile.at(depth, side_);
        own[i * count_ + j] += value * u[i] * v[j];
        if (j < i) own[j * count_ + i] += value * u[j] * v[i];
      }
  }
  single_gemm<float>("NN", end ? 1 : -1, basis, waves, 1, out);
}

void CubeLeaf::add_between(int first, ViewOf<float> a, int second, ViewOf<float> b,
                           ViewOf<float> out) const {
  const MatrixOf<float> reached(b.rows, b.cols);
  const int axis = first / 2, other = second / 2, third = 3 - axis - other;
  if (axis == other) {
    for (Index c = 0; c < b.cols; ++c) {
      const Profile& profile = profiles_[c];
      const float factor = first == second  ? profile.at(0, side_)
                           : profile.echoes ? profile.at(side_, side_)
                                            : 0;
      for (Index i = 0; i < b.rows; ++i) reached(i, c) = factor * b(i, c);
    }
  } else {
    // Both walls are diagonal in the cosines of the third axis.
    const auto slice = [&](ViewOf<float> all, Index t, bool leads) {
      return leads ? all.columns(t * count_, (t + 1) * count_)
                   : ViewOf<float>{all.column(t), all.rows, count_, all.stride * count_};
    };
    for (Index t = 0; t < count_; ++t)
      single_gemm<float>("NN", 1, slice(b, t, third < axis),
                         slice(meeting_[second % 2 * 2 + first % 2], t, true), 0,
                         slice(reached, t, third < other));
  }
  single_gemm<float>("NT", first % 2 == second % 2 ? 1 : -1, reached, a, 1, out);
}

}  // namespace fmmgas
