// Sums over all pairs, in O(N^2). For a given thread count the results are reproducible.
#pragma once
#include "core/arrays.hpp"

namespace fmmgas {

// out_i = sum over j != i of q_j h(k|x_i - x_j|); each pair is evaluated once.
void mutual_sum(Positions x, double k, const Complex* q, Complex* out, int threads);
// out_i = sum of q_j h(k|y_i - x_j|), without the terms where y_i = x_j.
void target_sum(Positions x, Positions y, double k, const Complex* q, Complex* out, int threads);
// out[i][j] = h(k|x_i - y_j|), and 0 where x_i = y_j.
void single_matrix(Positions x, Positions y, double k, std::complex<float>* out);
// out_i = sum of q_j exp(i waves_i.x_j)
void wave_sum(Positions x, Positions waves, const Complex* q, Complex* out, int threads);
// The same for each wave and then for its opposite, which share their sines and cosines.
void two_way_wave_sum(Positions x, Positions waves, const Complex* q, Complex* out, int threads);
// The mean over directions of |A|^2, then of Omega |A|^2, by the closed forms.
std::array<double, 4> pair_moments(Positions x, double k, const Complex* q, int threads);

// mutual_sum for many sets of charges: the pairs are evaluated once, and kept in 8 n^2 bytes.
class PairTable {
 public:
  PairTable(Positions x, double k, int threads);
  void sum(const Complex* q, Complex* out, int threads) const;
  Index size() const { return n_; }
  // out[i - j - 1] is the pair (i, j), for the i after j.
  void below(Index j, Split out) const;

 private:
  // The real parts of all the rows in a run, where row i has i of them; then the imaginary ones.
  Split row(Index i, Index begin) const {
    double* const real = entries_.data() + i * (i - 1) / 2 + begin;
    return {real, real + n_ * (n_ - 1) / 2};
  }

  Index n_;
  Buffer<double> entries_;
};

}  // namespace fmmgas
