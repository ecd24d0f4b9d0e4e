// Plain scalar generators, as a physicist would write them. Usage: loops NAME EVENTS
// Prints the seconds taken, the integral, and the mean of the stored variable.
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <string>
#include <vector>

static std::mt19937_64 engine(1);
static double uniform() { return (engine() >> 11) * 0x1p-53; }

struct Sums {
    double trials = 0, weights = 0, squares = 0;
    void add(double weight) { trials += 1, weights += weight, squares += weight * weight; }
};

static double arrangement_c(std::vector<double>& events, Sums& sums) {
    const double flat = std::log(10.0), low = std::atan(-5.0), peak = std::atan(4.0) - low;
    const double share = flat / (flat + peak);
    for (double& s : events) {
        for (;;) {
            s = uniform() < share ? std::exp(flat * uniform()) : 6 + std::tan(low + peak * uniform());
            const double pole = 1 / ((s - 6) * (s - 6) + 1);
            const double weight = (std::exp(-s / 5) / s + s / 10 * pole) / (1 / s + pole);
            sums.add(weight);
            if (uniform() < weight) break;
        }
    }
    return flat + peak;
}

static double rejection_quadratic(std::vector<double>& events, Sums& sums) {
    for (double& z : events) {
        for (;;) {
            z = 2 * uniform() - 1;
            const double weight = (1 + z) * (1 + z);
            sums.add(weight);
            if (4 * uniform() < weight) break;
        }
    }
    return 2;
}

static double rod_transport(std::vector<double>& events, Sums& sums) {
    for (double& transmitted : events) {
        double x = 0, direction = 1;
        while (0 <= x && x < 6) {
            x -= direction * std::log(1 - uniform()) / 2;
            if (uniform() < 0.25) direction = -direction;
        }
        transmitted = x >= 6;
        sums.add(1);
    }
    return 1;
}

int main(int, char** arguments) {
    const std::string name = arguments[1];
    const auto start = std::chrono::steady_clock::now();
    std::vector<double> events(std::atol(arguments[2]));
    Sums sums;
    const double crude = name == "arrangement_c"         ? arrangement_c(events, sums)
                         : name == "rejection_quadratic" ? rejection_quadratic(events, sums)
                                                         : rod_transport(events, sums);
    double total = 0;
    for (double value : events) total += value;
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    std::printf("%.6f %.9g %.9g %.9g\n", seconds.count(), crude * sums.weights / sums.trials, total / events.size(),
                sums.squares);
}
