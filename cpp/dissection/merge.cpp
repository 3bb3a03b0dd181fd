#include "dissection/merge.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace fmmgas {
namespace {

// Far walls of a deep gas couple by numbers that underflow, and some processors take a hundred
// times as long over those. Threads that start meanwhile inherit the mode.
class SubnormalsAsZero {
#if defined(__x86_64__)
 public:
  SubnormalsAsZero() { _mm_setcsr(mode_ | 0x8040); }
  ~SubnormalsAsZero() { _mm_setcsr(mode_); }

 private:
  const unsigned mode_ = _mm_getcsr();
#endif
};

// Writes the block of the sum that starts at (top, left), or only its lower triangle.
void gather(const std::vector<Part>& parts, Index top, Index left, bool lower, View out,
            int threads) {
  parallel_ranges(out.cols, 256, threads, [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j) {
      const Index first = lower ? j : 0;
      double* const column = out.column(j);
      std::fill(column + first, column + out.rows, 0);
      for (const Part& part : parts)
        for (const Run& own : part.runs) {
          if (left + j < own.to || left + j >= own.to + own.size) continue;
          const double* const from = part.matrix.column(own.from + left + j - own.to);
          for (const Run& run : part.runs) {
            const Index start = run.to - top, stop = std::min(start + run.size, out.rows);
            for (Index i = std::max(start, first); i < stop; ++i)
              column[i] += from[run.from + i - start];
          }
        }
    }
  });
}

}  // namespace

void mirror(View a, bool downwards, int threads) {
  constexpr Index kTile = 16;
  parallel_for((a.cols + kTile - 1) / kTile, threads, [&](Index strip) {
    const Index left = strip * kTile, right = std::min(left + kTile, a.cols);
    for (Index top = 0; top <= left; top += kTile)
      for (Index j = left; j < right; ++j)
        for (Index i = top; i < std::min(top + kTile, j); ++i)
          (downwards ? a(j, i) : a(i, j)) = downwards ? a(i, j) : a(j, i);
  });
}

void subtract_symmetric(View a, View b, View c, int threads) {
  // Narrow panels waste less above the diagonal, and wide ones run faster.
  const Index width = std::clamp<Index>(c.cols / 8 / 16 * 16, 48, 512);
  parallel_for((c.cols + width - 1) / width, threads, [&](Index panel) {
    const Index left = panel * width, right = std::min(left + width, c.cols);
    gemm("TN", -1, a.columns(left, c.cols), b.columns(left, right), 1,
         c.block(left, left, c.rows - left, right - left));
  });
  mirror(c, false, threads);
}

void merge(const std::vector<Part>& parts, View response, View kept, int threads) {
  [[maybe_unused]] const SubnormalsAsZero mode;
  const Index inner = response.rows;
  const Matrix own(inner, inner), coupling(inner, kept.cols);
  gather(parts, 0, 0, false, own, threads);
  gather(parts, 0, inner, false, coupling, threads);
  gather(parts, inner, inner, true, kept, threads);
  for (Index j = 0; j < kept.cols; ++j) std::copy_n(coupling.column(j), inner, response.column(j));
  if (inner) solve(own, response, threads);
  subtract_symmetric(coupling, response, kept, threads);
}

}  // namespace fmmgas
