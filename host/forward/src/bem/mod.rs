//! The three-layer boundary element method, by linear collocation (de Munck 1992; Mosher, Leahy and Lewis
//! 1999).
//!
//! Surface i has the conductivity s(i) inside it and s(i + 1) outside. With g the potential of a source in an
//! infinite medium of unit conductivity, and u(i) = (s(i) + s(i + 1)) V(i), the potentials V at the N
//! vertices solve
//!
//! u - B K u = 2 g,  K = diag of (s(i) - s(i + 1)) / (s(i) + s(i + 1)),
//!
//! where B (N x N) holds the solid angle, over 2 pi, of each vertex's hat function as seen from each vertex.
//! B depends on the surfaces alone. The C electrodes read E V, so their potentials are W g, with weights W (C
//! x N) that come from one transposed system with C right-hand sides. No inverse is formed.

mod conductivities;
mod elimination;
mod integrals;
mod iteration;
mod leadfield;
mod model;
mod weights;

pub use conductivities::Conductivities;
pub use model::Bem;
