// The system's HDF5 and the one inside libesikit each read what the other wrote, in one program.

#include "toy.h"
#include <hdf5.h>

int main(void) {
  toy *t = toy_new();
  const hid_t own = H5Fcreate("own.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
  esi_result *result, *loaded;
  esi_array map;
  OK(esi_solve(t->registry, "sloreta", t->head, t->recording, NULL, NULL, &result));
  OK(esi_result_save(result, "result.h5", NULL, NULL));
  OK(esi_result_array(result, "map", &map));

  double values[SOURCES];
  const hid_t file = H5Fopen("result.h5", H5F_ACC_RDWR, H5P_DEFAULT), set = H5Dopen2(file, "map", H5P_DEFAULT);
  CHECK(H5Dread(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
  CHECK(!memcmp(values, map.data, sizeof values));
  values[0] = 42;
  CHECK(H5Dwrite(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
  CHECK(H5Dclose(set) >= 0 && H5Fclose(file) >= 0 && H5Fclose(own) >= 0 && H5close() >= 0);

  OK(esi_result_load("result.h5", &loaded));
  OK(esi_result_array(loaded, "map", &map));
  CHECK(*(const double *)map.data == 42);
  esi_result_free(loaded);
  esi_result_free(result);
  toy_free(t);
}
