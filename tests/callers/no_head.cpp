// Usage: no_head RECORDING RESULT. Solves on the template.

#include <esikit.hpp>

int main(int, char **argv) {
  esikit::Registry registry;
  esikit::Recording recording(argv[1]);
  registry.solve( "eloreta", esikit::Head::for_recording(recording), recording).save(argv[2]);
}
