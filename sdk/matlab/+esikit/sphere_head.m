function head = sphere_head(varargin)
%ESIKIT.SPHERE_HEAD Make a head of concentric spheres, which needs no MRI.
%   HEAD = ESIKIT.SPHERE_HEAD(NAME, VALUE, ...) gives an esikit.Head. The named arguments are the
%   flags of `esikit head sphere`, which ESIKIT.SETTINGS lists.
%
%   'electrodes' is a cap such as '10-20', a number, a cell array of standard names, a file's
%   name, or a recording as ESIKIT.SOLVE takes it.
%
%   Example:
%     head = esikit.sphere_head('electrodes', '10-20', 'spacing', 0.01);
%     head.save('head.h5');
%
%   See also ESIKIT.HEAD, ESIKIT.SIMULATE.
head = esikit.internal.make_head('sphere', varargin);
end
