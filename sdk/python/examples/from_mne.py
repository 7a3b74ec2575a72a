"""Simulates a dipole with MNE-Python, and finds it with esikit. It needs no files."""

import esikit
import mne
import numpy as np

mne.set_log_level("error")
montage = mne.channels.make_standard_montage("biosemi64")
info = mne.create_info(montage.ch_names, 500.0, "eeg").set_montage(montage)
sphere = mne.make_sphere_model("auto", "auto", info)
forward = mne.make_forward_solution(info, None, mne.setup_volume_source_space(pos=15, sphere=sphere), sphere)

true_source, noise = 200, mne.make_ad_hoc_cov(info)
course = 5e-8 * np.sin(np.linspace(0, 2 * np.pi, 200))
evoked = mne.EvokedArray(np.outer(forward["sol"]["data"][:, 3 * true_source], course), info)
evoked.data += 2e-7 * np.random.default_rng(0).standard_normal(evoked.data.shape)

result = esikit.solve(evoked, forward, "eloreta", noise=noise, lambda2=0.01)

print(result.to_stc())
error = np.linalg.norm(result.positions[result.peak] - forward["source_rr"][true_source])
print(f"The peak is {1e3 * error:.0f} mm from the dipole")
