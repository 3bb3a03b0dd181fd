#include "sums/grid.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "core/front.hpp"
#include "core/parallel.hpp"
#include "core/scratch.hpp"

namespace fmmgas {
namespace {

// The squared root of a weight is kept over this at the stencil's ends, where it is under rounding.
constexpr double kLeastSquare = 1e-4;

const GridKernels<float>& loops(float) { return kernels().single_grid; }
const GridKernels<double>& loops(double) { return kernels().double_grid; }

Index groups_of(Index count) { return (count + kRowSize - 1) / kRowSize; }

}  // namespace

template <class T>
Grid<T>::Axis::Axis(Index size) : length(size), turns(2 * size) {
  Index rest = length;
  for (const int radix : {5, 3, 8, 4, 2})
    for (; rest % radix == 0; rest /= radix) radices.push_back(radix);
  if (rest != 1 || length < 2) throw std::invalid_argument("a period has a prime factor over 5");
  for (Index q = 0; q < length; ++q) {
    const long double angle = -2 * 3.14159265358979323846264338327950288L * q / length;
    turns[2 * q] = std::cos(angle), turns[2 * q + 1] = std::sin(angle);
    Index place = 0, digits = q;
    for (const int radix : radices) place = place * radix + digits % radix, digits /= radix;
    places[0].push_back(place);
  }
  places[1] = places[0];
  std::reverse(places[1].begin() + 1, places[1].end());
}

template <class T>
struct Grid<T>::Stencil {
  Index first[3];
  double offsets[3], weights[3 * kWidestStencil];

  Stencil(const Point& place, const GridLayout& layout) {
    for (int d = 0; d < 3; ++d)
      first[d] = std::ceil(place[d]), offsets[d] = first[d] - place[d] - layout.width / 2;
    kernels().stencil_weights(layout.width, layout.sharpness, offsets, weights);
  }
  // Its derivative in the point's place along that axis, per step.
  Stencil slope(int axis, const GridLayout& layout) const {
    Stencil other = *this;
    const double unit = 2.0 / layout.width;
    for (int i = 0; i < layout.width; ++i) {
      const double t = (offsets[axis] + i) * unit;
      other.weights[axis * kWidestStencil + i] *=
          layout.sharpness * t / std::sqrt(std::max(1 - t * t, kLeastSquare)) * unit;
    }
    return other;
  }
  // Its part on the tile whose first nodes are x and z.
  Footprint<T> on(Index x, Index z, int width) const {
    Footprint<T> part{};
    const Index skipped = std::max<Index>(x - first[0], 0), shift = first[2] - z;
    part.lines = std::min<Index>(width, x + kRowSize - first[0]) - skipped, part.rows = width;
    part.left = std::max<Index>(shift, 0), part.right = std::min<Index>(shift + width, kRowSize);
    for (int i = 0; i < part.lines; ++i) part.x[i] = weights[skipped + i];
    for (int i = 0; i < width; ++i) part.y[i] = weights[kWidestStencil + i];
    for (int i = part.left; i < part.right; ++i)
      part.z[i] = weights[2 * kWidestStencil + i - shift];
    return part;
  }
  Index corner(Index x, Index stride) const {
    return std::max<Index>(first[0] - x, 0) * stride + first[1];
  }
};

template <class T>
Grid<T>::Grid(Positions sources, Positions targets, GridLayout layout, const Row<T>* spectrum,
              int threads)
    : layout_(std::move(layout)),
      spectrum_(spectrum),
      mutual_(sources.data == targets.data && sources.size == targets.size),
      tiles_x_(layout_.nodes[0] / kRowSize),
      tiles_z_(layout_.nodes[2] / kRowSize),
      axes_{Axis(layout_.periods[0]), Axis(layout_.periods[1]), Axis(layout_.periods[2])},
      sources_(sorted(sources, threads)),
      targets_(mutual_ ? Sorted() : sorted(targets, threads)),
      slots_(tiles_x_ * tiles_z_, -1),
      emits_(slots_.size()) {
  const auto filled = [&](const Sorted& points) {
    std::vector<Index> counts(slots_.size()), tiles;
    parallel_ranges(counts.size(), tiles_z_, threads, [&](Index begin, Index end) {
      for (Index tile = begin; tile < end; ++tile)
        for_points_on(points, tile, [&](Index) { ++counts[tile]; });
    });
    for (Index tile = 0; tile < Index(counts.size()); ++tile)
      if (counts[tile]) tiles.push_back(tile), slots_[tile] = 0;
    std::stable_sort(tiles.begin(), tiles.end(),
                     [&](Index a, Index b) { return counts[a] > counts[b]; });
    return tiles;
  };
  emitting_ = filled(sources_), observing_ = mutual_ ? emitting_ : filled(targets_);
  for (const Index tile : emitting_) emits_[tile] = true;
  for (Index& slot : slots_)
    if (!slot) slot = kept_++;
}

template <class T>
typename Grid<T>::Sorted Grid<T>::sorted(Positions points, int threads) const {
  const auto place_of = [&](Index i) {
    Point place = points[i];
    for (int d = 0; d < 3; ++d) place[d] = (place[d] - layout_.low[d]) / layout_.step;
    return place;
  };
  Sorted result;
  std::vector<Index> keys(points.size);
  parallel_ranges(points.size, kValuesInTask, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const Point u = place_of(i);
      for (int d = 0; d < 3; ++d)
        if (!(u[d] >= 0 && u[d] <= layout_.nodes[d] - layout_.width))
          throw std::invalid_argument("a point lies off the grid");
      keys[i] = Index(std::ceil(u[2])) / kRowSize * tiles_x_ + Index(std::ceil(u[0])) / kRowSize;
    }
  });
  sort_by_keys(keys, tiles_x_ * tiles_z_, result.order, result.starts);
  result.places.resize(points.size);
  parallel_ranges(tiles_x_ * tiles_z_, tiles_x_, threads, [&](Index first, Index last) {
    for (Index tile = first; tile < last; ++tile) {
      const Index begin = result.starts[tile], end = result.starts[tile + 1];
      std::vector<std::pair<double, Index>> along;
      for (Index p = begin; p < end; ++p)
        along.emplace_back(points[result.order[p]][1], result.order[p]);
      std::sort(along.begin(), along.end());
      for (Index p = begin; p < end; ++p)
        result.places[p] = place_of(result.order[p] = along[p - begin].second);
    }
  });
  return result;
}

template <class T>
template <class Visit>
void Grid<T>::for_points_on(const Sorted& points, Index tile, Visit visit) const {
  const Index i = tile % tiles_x_, j = tile / tiles_x_;
  const double left = i * kRowSize - layout_.width, under = j * kRowSize - layout_.width;
  for (Index row = std::max<Index>(j - 1, 0); row <= j; ++row) {
    const Index* const starts = &points.starts[row * tiles_x_];
    for (Index p = starts[std::max<Index>(i - 1, 0)]; p < starts[i + 1]; ++p)
      if (points.places[p][0] > left && points.places[p][2] > under) visit(p);
  }
}

// One turn of one sum. Its wavenumbers along y are numbered 0, -1, 1, -2 and so on.
template <class T>
class Grid<T>::Work {
 public:
  // `planes` has room for the kept tiles at each of those wavenumbers.
  Work(const Grid& grid, Index first, Index end, Row<T>* planes)
      : grid_(grid), layout_(grid.layout_), first_(first), planes_(planes) {
    for (Index number = first; number < end; ++number)
      places_.push_back(grid.axes_[1].places[number % 2][(number + 1) / 2]);
  }

  // The rows that a task needs: a line, and then a tile or a plane.
  static Index room(const GridLayout& layout) {
    const Index plane = 2 * groups_of(layout.waves[0][0]) * layout.nodes[2];
    return line_room(layout) + std::max(kRowSize * (layout.nodes[1] | 1), plane);
  }

  // `strengths` has `parts` for each sorted source, with the dipoles per step.
  void spread(Index tile, const Complex* strengths, int parts, Row<T>* line) const {
    const Index x = tile % grid_.tiles_x_ * kRowSize, z = tile / grid_.tiles_x_ * kRowSize;
    const Index count = layout_.nodes[1], stride = count | 1;
    Row<T>* const nodes = line + line_room(layout_);
    clear(kRowSize * stride, nodes);
    grid_.for_points_on(grid_.sources_, tile, [&](Index p) {
      if (p % 1024 == 0) Watch::check();
      const Stencil stencil(grid_.sources_.places[p], layout_);
      const auto add = [&](const Stencil& weighed, Complex strength) {
        loops_.spread(weighed.on(x, z, layout_.width), fmmgas::parts(&strength),
                      nodes + stencil.corner(x, stride), stride);
      };
      add(stencil, strengths[p * parts]);
      for (int d = 1; d < parts; ++d)
        if (const Complex dipole = strengths[p * parts + d]; dipole != 0.0)
          add(stencil.slope(d - 1, layout_), -dipole);
    });
    for (Index i = 0; i < kRowSize; ++i) {
      padded(1, count, nodes + i * stride, line);
      loops_.copy(places_.size(), line, places_.data(), 1, kept(0, tile) + i, nullptr,
                  grid_.kept_ * kRowSize);
    }
  }

  // Convolves the plane of this turn's wavenumber `index`. Between the transforms along x and those
  // along z, a row's lanes turn from nodes along z into wavenumbers along x.
  void convolve(Index index, Row<T>* line) const {
    const Index wave = (first_ + index + 1) / 2, depth = layout_.nodes[2];
    const auto [across, along] = layout_.waves[wave];
    const Index groups = groups_of(across), tiles = grid_.tiles_x_;
    const Axis &x = grid_.axes_[0], &z = grid_.axes_[2];
    Row<T>* const plane = line + line_room(layout_);
    // Lanes with no wavenumber of their own go to a spare row past the line's end.
    std::vector<Index> lanes(2 * groups * kRowSize, x.length);
    std::copy_n(x.places[0].begin(), across, lanes.begin());
    std::copy_n(x.places[1].begin() + 1, across - 1, lanes.begin() + groups * kRowSize + 1);
    const auto turn = [&](Index row, bool back) {
      for (Index group = 0; group < 2 * groups; ++group)
        loops_.transpose(line, &lanes[group * kRowSize], plane + group * depth + row * kRowSize,
                         back);
    };
    for (Index row = 0; row < grid_.tiles_z_; ++row) {
      for (Index i = 0, tile = row * tiles; i < tiles; ++i, ++tile)
        copy(kRowSize, grid_.emits_[tile] ? kept(index, tile) : nullptr, line + i * kRowSize);
      clear(x.length + 1 - tiles * kRowSize, line + tiles * kRowSize);
      loops_.transform(x.fourier(), line, false);
      turn(row, false);
    }
    Watch::check();
    const auto [widest, deepest] = layout_.waves[0];
    for (Index group = 0; group < 2 * groups; ++group) {
      const Row<T>* const factors =
          grid_.spectrum_ + (wave * groups_of(widest) + group % groups) * deepest;
      padded(2, depth, plane + group * depth, line);
      loops_.multiply(along, factors, line, z.places[0].data());
      loops_.multiply(along - 1, factors + 1, line, z.places[1].data() + 1);
      loops_.copy(z.length + 1 - 2 * along, nullptr, nullptr, 0, line, &z.places[0][along], 1);
      loops_.transform(z.fourier(), line, true);
      copy(depth, line, plane + group * depth);
    }
    for (Index row = 0; row < grid_.tiles_z_; ++row) {
      loops_.copy(x.length + 1 - 2 * across, nullptr, nullptr, 0, line, &x.places[0][across], 1);
      turn(row, true);
      loops_.transform(x.fourier(), line, true);
      for (Index i = 0, tile = row * tiles; i < tiles; ++i, ++tile)
        if (grid_.slots_[tile] >= 0) copy(kRowSize, line + i * kRowSize, kept(index, tile));
    }
  }

  // The transpose of `spread`. It adds to `parts` values of each sorted target.
  void gather(Index tile, Complex* waves, int parts, Row<T>* line) const {
    const Index x = tile % grid_.tiles_x_ * kRowSize, z = tile / grid_.tiles_x_ * kRowSize;
    const Index count = layout_.nodes[1], stride = count | 1;
    Row<T>* const nodes = line + line_room(layout_);
    for (Index i = 0; i < kRowSize; ++i) {
      clear(layout_.periods[1], line);
      loops_.copy(places_.size(), kept(0, tile) + i, nullptr, grid_.kept_ * kRowSize, line,
                  places_.data(), 1);
      loops_.transform(grid_.axes_[1].fourier(), line, true);
      copy(count, line, nodes + i * stride);
    }
    grid_.for_points_on(grid_.observed(), tile, [&](Index p) {
      if (p % 1024 == 0) Watch::check();
      const Stencil stencil(grid_.observed().places[p], layout_);
      const auto take = [&](const Stencil& weighed, int part) {
        loops_.gather(weighed.on(x, z, layout_.width), nodes + stencil.corner(x, stride), stride,
                      fmmgas::parts(waves + p * parts + part));
      };
      take(stencil, 0);
      for (int d = 1; d < parts; ++d) take(stencil.slope(d - 1, layout_), d);
    });
  }

 private:
  static Index line_room(const GridLayout& layout) {
    return *std::max_element(layout.periods.begin(), layout.periods.end()) + 1;
  }
  Row<T>* kept(Index index, Index tile) const {
    return planes_ + (index * grid_.kept_ + grid_.slots_[tile]) * kRowSize;
  }
  void copy(Index count, const Row<T>* from, Row<T>* to) const {
    loops_.copy(count, from, nullptr, 1, to, nullptr, 1);
  }
  void clear(Index count, Row<T>* rows) const { copy(count, nullptr, rows); }
  // Writes into `line` the transform of so many rows, with zeros after them.
  void padded(int axis, Index count, const Row<T>* rows, Row<T>* line) const {
    copy(count, rows, line);
    clear(layout_.periods[axis] - count, line + count);
    loops_.transform(grid_.axes_[axis].fourier(), line, false);
  }

  const GridKernels<T>& loops_ = loops(T());
  const Grid& grid_;
  const GridLayout& layout_;
  Index first_;
  Row<T>* planes_;
  std::vector<Index> places_;
};

template <class T>
void Grid<T>::add(double k, const Complex* strengths, int given, Complex* waves, int wanted,
                  int threads) const {
  const SubnormalsAsZero mode;
  const Index n = sources(), m = targets(), all = 2 * layout_.waves.size() - 1;
  // Single precision has a narrow range, so the largest strength is scaled to 1.
  std::vector<double> largest(n * given / kValuesInTask + 1);
  parallel_for(largest.size(), threads, [&](Index piece) {
    double most = std::numeric_limits<double>::min();
    for (Index i = piece * kValuesInTask; i < std::min((piece + 1) * kValuesInTask, n * given); ++i)
      most = std::max(most, rough_size(strengths[i]));
    largest[piece] = most;
  });
  const double scale = *std::max_element(largest.begin(), largest.end());
  const auto unit = [&](int part) { return part ? 1 / (k * layout_.step) : 1; };
  const Buffer<Complex> in(n * given), out(m * wanted);
  parallel_ranges(std::max(n, m), kValuesInTask, threads, [&](Index begin, Index end) {
    for (int part = 0; part < given; ++part)
      for (Index p = begin; p < std::min(end, n); ++p)
        in.data()[p * given + part] = strengths[part * n + sources_.order[p]] / scale * unit(part);
    std::fill(out.data() + std::min(begin, m) * wanted, out.data() + std::min(end, m) * wanted, 0);
  });
  const Index most = (all + layout_.turns - 1) / layout_.turns;
  const Buffer<Row<T>> planes(most * kept_ * kRowSize);
  Scratch<Row<T>> scratch(Work::room(layout_));
  for (Index first = 0; first < all; first += most) {
    const Index count = std::min(most, all - first);
    const Work work(*this, first, first + count, planes.data());
    parallel_for(emitting_.size(), threads, [&](Index i) {
      work.spread(emitting_[i], in.data(), given, scratch.lend().data());
    });
    parallel_for(count, threads, [&](Index i) { work.convolve(i, scratch.lend().data()); });
    // A point weighs on at most one tile of each of four kinds.
    for (Index kind = 0; kind < 4; ++kind) {
      std::vector<Index> tiles;
      for (const Index tile : observing_)
        if (tile % tiles_x_ % 2 + tile / tiles_x_ % 2 * 2 == kind) tiles.push_back(tile);
      parallel_for(tiles.size(), threads, [&](Index i) {
        work.gather(tiles[i], out.data(), wanted, scratch.lend().data());
      });
    }
  }
  parallel_ranges(m, kValuesInTask, threads, [&](Index begin, Index end) {
    for (int part = 0; part < wanted; ++part)
      for (Index p = begin; p < end; ++p)
        waves[part * m + observed().order[p]] += out.data()[p * wanted + part] * unit(part) * scale;
  });
}

template class Grid<float>;
template class Grid<double>;

}  // namespace fmmgas
