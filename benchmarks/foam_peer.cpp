// ROOT's TFoam on a compiled integrand, for benchmarks/foam.py. The event loops stay in C++.
#pragma cling optimize(3)
#include <algorithm>
#include <cmath>
#include <map>
#include <string>

#include "TFoam.h"
#include "TFoamIntegrand.h"
#include "TRandom3.h"

namespace peer {

template <int N> double sum(const double *x) {
  double total = 0;
  for (int i = 0; i < N; ++i) total += x[i];
  return total;
}

template <int N, class Term> double sum(Term term) {
  double total = 0;
  for (int i = 0; i < N; ++i) total += term(i);
  return total;
}

inline double square(double x) { return x * x; }

template <int N> double diagonal(const double *x) {
  const double mean = sum<N>(x) / N;
  return 0.05 / std::sqrt(M_PI) / (sum<N>([&](int i) { return square(x[i] - mean); }) + square(0.05));
}

template <int N> double sphere(const double *x) {
  const double centre[] = {0.25, 0.4, 0.25};
  const double radius = std::sqrt(sum<N>([&](int i) { return square(x[i] - centre[i]); }));
  return 0.02 / std::sqrt(M_PI) / (square(radius - 0.35) + square(0.02));
}

template <int N> double surface(const double *x) {
  return 20 * std::any_of(x, x + N, [](double value) { return std::abs(value - 0.5) > 0.45; });
}

template <int N> double ball(const double *x) {
  return sum<N>([&](int i) { return square(x[i] - 0.45); }) < square(0.3);
}

template <int N> double simplex(const double *x) { return sum<N>(x) < 1; }

template <int N> double camel(const double *x) {
  const auto hump = [&](double at) { return std::exp(-100 * sum<N>([&](int i) { return square(x[i] - at); })); };
  return hump(1. / 3) + hump(2. / 3);
}

template <int N> double product(const double *x) {
  double result = 1;
  for (int i = 0; i < N; ++i) result *= 1 + 25 * square(x[i] - 0.4);
  return 1 / result;
}

using Function = double (*)(const double *);

inline Function named(const std::string &name) {
  const std::map<std::string, Function> functions = {
      {"diagonal 2d", diagonal<2>}, {"diagonal 3d", diagonal<3>}, {"sphere 2d", sphere<2>},   {"sphere 3d", sphere<3>},
      {"surface 2d", surface<2>},   {"surface 3d", surface<3>},   {"ball 2d", ball<2>},       {"ball 3d", ball<3>},
      {"simplex 4d", simplex<4>},   {"camel 4d", camel<4>},       {"product 6d", product<6>}};
  return functions.at(name);
}

class Generator : public TFoamIntegrand {
public:
  Generator(const std::string &name, int dimensions, int cells, int samples, int seed)
      : function_(named(name)), dimensions_(dimensions), rng_(seed + 1), foam_("foam") {
    foam_.SetkDim(dimensions);
    foam_.SetnCells(cells);
    foam_.SetnSampl(samples);
    foam_.SetChat(0);
    foam_.SetRho(this);
    foam_.SetPseRan(&rng_);
  }

  double Density(int, double *x) override { return function_(x); }

  void train() { foam_.Initialize(); }

  // Fills in weights, and returns the integral that a mean weight of 1 stands for.
  double weighted(long count, double *weights) {
    foam_.SetOptRej(0);
    for (long event = 0; event < count; ++event) {
      foam_.MakeEvent();
      weights[event] = foam_.GetMCwt();
    }
    return foam_.GetPrimary();
  }

  void unweighted(long count, double bound, double *events) {
    foam_.SetOptRej(1);
    foam_.SetMaxWtRej(bound);
    for (long event = 0; event < count; ++event) {
      foam_.MakeEvent();
      foam_.GetMCvect(events + event * dimensions_);
    }
  }

private:
  Function function_;
  int dimensions_;
  TRandom3 rng_;
  TFoam foam_;
};

} // namespace peer
