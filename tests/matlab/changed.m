function structure = changed(structure, name, value)
%CHANGED As setfield, which in Octave cannot take an object.
structure.(name) = value;
end
