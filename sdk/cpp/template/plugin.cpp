// A standardised minimum norm. With G the whitened lead field and M = (G G' + lambda2 s I)^-1, where s is the
// mean eigenvalue of G G', a source's filters are M G over the root of tr(G' M G) / (lambda2 s), taken on its
// own columns. It has no depth weighting, so on noisy data its peak can differ from sloreta's.

#include "esikit_plugin.hpp"

#include <cmath>
#include <numeric>

namespace {
using namespace esikit::plugin;

// lambda2 s M. Filters that are standardised with it come out scaled to the noise.
Matrix regularised_inverse(const Fit &fit, const esi_matrix &g, double lambda2) {
    auto [values, vectors] = fit.symmetric_eigen(fit.product(g, g, ESI_MULTIPLY_TRANSPOSE_B));
    const double mean = std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(g.rows);
    for (int64_t j = 0; j < g.rows; ++j) {
        for (int64_t i = 0; i < g.rows; ++i) vectors(i, j) /= std::sqrt(values[static_cast<size_t>(j)] / (lambda2 * mean) + 1.0);
    }
    return fit.product(vectors, vectors, ESI_MULTIPLY_TRANSPOSE_B);
}

struct Standardised {
    static Description describe() {
        // The host parses and checks the options, and writes their help in every language.
        const esi_option lambda2 = number("lambda2", "1/9", 1e-9, 1e9, "The regularisation: 1 over the square of the amplitude SNR.");
        return {"my-estimator", "A standardised minimum norm, written in C++.", {lambda2}, ESI_ESTIMATOR_IGNORES_DATA};
    }

    static void fit(const Fit &fit) {
        const esi_source_space &head = fit.head();
        const esi_matrix g = fit.whitened_leadfield();
        Matrix filters = fit.product(regularised_inverse(fit, g, fit.option("lambda2").number), g);
        fit.progress(0.5);

        const int64_t width = g.rows * head.components;
        fit.parallel_for(head.source_count, [&](int64_t source) {
            double *own = filters.data() + source * width;
            const double variance = std::inner_product(own, own + width, g.data + source * width, 0.0);
            for (int64_t i = 0; i < width; ++i) own[i] = variance > 0.0 ? own[i] / std::sqrt(variance) : 0.0;
        });

        // The kernel acts on data in volts, so the whitener is folded in.
        const esi_matrix &whitener = fit.problem().whitener;
        double *kernel = fit.output("kernel", {head.source_count, head.components, whitener.columns}, "1");
        fit.multiply(kernel, whitener, filters, ESI_MULTIPLY_TRANSPOSE_A);
    }
};
}  // namespace

ESIKIT_PLUGIN("my-estimator", "your organisation", "0.1.0", Standardised)
