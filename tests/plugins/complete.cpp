// Calls what esikit_plugin.hpp wraps beyond the template's needs, and returns what it got.

#include "esikit_plugin.hpp"

namespace {
using namespace esikit::plugin;

void put(const Fit &fit, const char *name, const esi_matrix &matrix) {
    std::copy_n(matrix.data, matrix.rows * matrix.columns, fit.output(name, {matrix.columns, matrix.rows}));
}

struct Complete {
    static Description describe() {
        return {"complete", "Returns its inputs.",
                {text_option("label", "none", "Is noted."), sources_option("sources", "3,5", "Get dipoles."),
                 with_words(integer("count", "auto", 0, 9, "Is chosen."), "auto")},
                ESI_ESTIMATOR_SUBSET | ESI_ESTIMATOR_LEADFIELD_BLOCKS};
    }

    static void fit(const Fit &fit) {
        if (fit.option("count").text == nullptr) return fit.nothing_is_active();
        std::vector<double> buffer;
        const esi_matrix &covariance = fit.problem().covariance;
        const Svd svd = fit.svd(fit.problem().whitener);
        put(fit, "extra/whitener", fit.problem().whitener);
        put(fit, "extra/window", fit.samples().data);
        put(fit, "extra/full", fit.full_leadfield());
        put(fit, "extra/whitened", fit.whitened_leadfield());
        put(fit, "extra/block", fit.leadfield_block(3, 2, buffer));
        put(fit, "extra/spectrum", fit.cross_spectrum(0, unbounded).real);
        put(fit, "extra/cholesky", *fit.cholesky(covariance));
        put(fit, "extra/u", svd.u);
        put(fit, "extra/s", {svd.values.data(), svd.u.columns(), 1, svd.u.columns()});
        put(fit, "extra/v", svd.v);
        fit.diagnostic("factors_zeros", fit.cholesky(Matrix(2, 2)).has_value());
        fit.diagnostic("has_model", fit.has_head_model());
        fit.diagnostic("remembered", *fit.remembered("seed", 1, [&](double *room) { *room = static_cast<double>(fit.problem().seed); }));
        fit.convergence(true, 4, 0.5);
        fit.chose("count", {nullptr, 0, 7, nullptr, 0});
        fit.note(fit.option("label").text);

        const double *position = fit.head().positions + 3 * fit.option("sources").sources[0];
        const std::vector<Point> points = {{position[0], position[1], position[2]}};
        if (fit.has_head_model()) put(fit, "extra/point", fit.leadfield_at(points).columns);
        fit.dipoles(points);
    }
};
}  // namespace

ESIKIT_PLUGIN("complete", "the tests", "1", Complete)
