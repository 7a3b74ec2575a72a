function names = format_fields(role)
%FORMAT_FIELDS The fields of a head or a recording in esikit's format. A bare array is the first.
if strcmp(role, 'head')
    names = {'leadfield', 'channels', 'positions', 'normals', 'triangles', 'electrodes', 'regions', ...
             'region_names', 'vertices', 'hemisphere', 'grid', 'frame', 'length_unit'};
else
    names = {'data', 'channels', 'channel_types', 'sfreq', 'tmin', 'nave', 'unit', 'events', 'noise_cov', ...
             'data_cov', 'cleaning', 'cleaning_reference'};
end
end
