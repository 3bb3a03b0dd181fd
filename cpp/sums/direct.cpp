#include "sums/direct.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

constexpr Index kBlock = 128, kInCache = 2048;

int worthwhile(int threads, double pairs) {
  return int(std::clamp(pairs / 1e5, 1.0, 1.0 * threads));
}

// Calls row(lane, i, begin, end) over the pairs j < i. A lane's calls come in a fixed order.
template <class Row>
void for_lower_pairs(Index n, int lanes, Row row) {
  parallel_for(lanes, lanes, [&](Index lane) {
    for (Index block = 0; block * kBlock < n; ++block) {
      // Lanes take blocks back and forth, which evens out the triangle.
      if (std::min(block % (2 * lanes), 2 * lanes - 1 - block % (2 * lanes)) != lane) continue;
      const Index top = block * kBlock, bottom = std::min(n, top + kBlock);
      for (Index j = 0; j < bottom; j += kInCache) {
        Watch::check();
        for (Index i = std::max(top, j + 1); i < bottom; ++i)
          row(lane, i, j, std::min(i, j + kInCache));
      }
    }
  });
}

// Calls row(i, begin, end) over all pairs of a target i and a source.
template <class Row>
void for_all_pairs(Index targets, Index sources, Complex* out, int threads, Row row) {
  std::fill_n(out, targets, 0);
  const int lanes = worthwhile(threads, 1.0 * targets * sources);
  parallel_ranges(targets, 32, lanes, [&](Index top, Index bottom) {
    for (Index j = 0; j < sources; j += kInCache)
      for (Index i = top; i < bottom; ++i) row(i, j, std::min(sources, j + kInCache));
  });
}

// Sums over the pairs j < i in both directions: row(i, begin, end, charges, total, back).
template <class Row>
void sum_both_ways(Index n, const Complex* q, Complex* out, int lanes, Row row) {
  SplitVector charges(q, n);
  std::vector<SplitVector> fields(lanes, SplitVector(n));
  for_lower_pairs(n, lanes, [&](Index lane, Index i, Index begin, Index end) {
    Complex total = fields[lane][i];
    row(i, begin, end, charges.from(begin), parts(&total), fields[lane].from(begin));
    fields[lane].set(i, total);
  });
  std::fill_n(out, n, 0);
  for (const SplitVector& field : fields)
    for (Index i = 0; i < n; ++i) out[i] += field[i];
}

}  // namespace

void mutual_sum(Positions x, double k, const Complex* q, Complex* out, int threads) {
  const PointList points(x);
  const Kernels& loops = kernels();
  sum_both_ways(x.size, q, out, worthwhile(threads, 0.5 * x.size * x.size),
                [&](Index i, Index begin, Index end, Split charges, double* total, Split back) {
                  loops.green_sum(k, points.range(begin, end), charges, x[i].data(), total,
                                  parts(q + i), back);
                });
}

PairTable::PairTable(Positions x, double k, int threads) : n_(x.size), entries_(n_ * (n_ - 1)) {
  const PointList points(x);
  const int lanes = worthwhile(threads, 0.5 * n_ * n_);
  // Short rows would leave the vectors half empty, so their pairs are evaluated in one run.
  const Index first = std::min(n_, kBlock), count = first * (first - 1) / 2;
  const Buffer<double> offsets(x.dim * count);
  Points run{x.dim, count, {}};
  for (int d = 0; d < x.dim; ++d) {
    double* out = offsets.data() + d * count;
    const double* axis = points.all().axis[d];
    run.axis[d] = out;
    for (Index i = 1; i < first; out += i++)
      for (Index j = 0; j < i; ++j) out[j] = axis[j] - axis[i];
  }
  kernels().green_column(k, run, Point{}.data(), row(0, 0));
  for_lower_pairs(n_, lanes, [&](Index, Index i, Index begin, Index end) {
    if (i >= first) kernels().green_column(k, points.range(begin, end), x[i].data(), row(i, begin));
  });
}

void PairTable::sum(const Complex* q, Complex* out, int threads) const {
  const Kernels& loops = kernels();
  sum_both_ways(n_, q, out, worthwhile(threads, 0.1 * n_ * n_),
                [&](Index i, Index begin, Index end, Split charges, double* total, Split back) {
                  loops.stored_sum(end - begin, row(i, begin), charges, total, parts(q + i), back);
                });
}

void PairTable::below(Index j, Split out) const {
  for (Index i = j + 1; i < n_; ++i) {
    const Split pair = row(i, j);
    *out.re++ = *pair.re, *out.im++ = *pair.im;
  }
}

void target_sum(Positions x, Positions y, double k, const Complex* q, Complex* out, int threads) {
  const Kernels& loops = kernels();
  if (x.size == 1) {
    SplitVector column(y.size);
    loops.green_column(k, PointList(y).all(), x[0].data(), column.from());
    for (Index i = 0; i < y.size; ++i) out[i] = q[0] * column[i];
    return;
  }
  const PointList points(x);
  SplitVector charges(q, x.size);
  for_all_pairs(y.size, x.size, out, threads, [&](Index i, Index begin, Index end) {
    loops.green_sum(k, points.range(begin, end), charges.from(begin), y[i].data(), parts(out + i),
                    nullptr, {});
  });
}

void single_matrix(Positions x, Positions y, double k, std::complex<float>* out) {
  const PointList points(y);
  SplitVector row(y.size);
  for (Index i = 0; i < x.size; ++i) {
    kernels().green_column(k, points.all(), x[i].data(), row.from());
    for (Index j = 0; j < y.size; ++j) out[i * y.size + j] = std::complex<float>(row[j]);
  }
}

void wave_sum(Positions x, Positions waves, const Complex* q, Complex* out, int threads) {
  const PointList points(x);
  SplitVector charges(q, x.size);
  const Kernels& loops = kernels();
  for_all_pairs(waves.size, x.size, out, threads, [&](Index i, Index begin, Index end) {
    loops.wave_sum(points.range(begin, end), charges.from(begin), waves[i].data(), parts(out + i));
  });
}

void two_way_wave_sum(Positions x, Positions waves, const Complex* q, Complex* out, int threads) {
  const PointList points(x);
  SplitVector charges(q, x.size);
  const Kernels& loops = kernels();
  Complex* const back = out + waves.size;
  std::fill_n(back, waves.size, 0);
  for_all_pairs(waves.size, x.size, out, threads, [&](Index i, Index begin, Index end) {
    loops.two_way_wave_sum(points.range(begin, end), charges.from(begin), waves[i].data(),
                           parts(out + i), parts(back + i));
  });
}

std::array<double, 4> pair_moments(Positions x, double k, const Complex* q, int threads) {
  const PointList points(x);
  SplitVector charges(q, x.size);
  std::vector<std::array<double, 4>> rows(x.size);
  const Kernels& loops = kernels();
  const int lanes = worthwhile(threads, 0.5 * x.size * x.size);
  for_lower_pairs(x.size, lanes, [&](Index, Index i, Index begin, Index end) {
    loops.pair_moments(k, points.range(begin, end), charges.from(begin), x[i].data(), parts(q + i),
                       rows[i].data());
  });
  std::array<double, 4> total{};
  for (Index i = 0; i < x.size; ++i) {
    rows[i][0] += std::norm(q[i]);
    for (int d = 0; d < 4; ++d) total[d] += rows[i][d];
  }
  return total;
}

}  // namespace fmmgas
