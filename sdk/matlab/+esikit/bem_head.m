function head = bem_head(varargin)
%ESIKIT.BEM_HEAD Make a head from a subject's own surfaces.
%   HEAD = ESIKIT.BEM_HEAD(NAME, VALUE, ...) gives an esikit.Head. The named arguments are the flags
%   of `esikit head bem`, which ESIKIT.SETTINGS lists. Several files go in a cell array.
%
%   Example:
%     head = esikit.bem_head('surfaces', {'inner_skull.surf', 'outer_skull.surf', 'outer_skin.surf'}, ...
%                            'cortex', {'lh.white', 'rh.white'}, 'electrodes', EEG, 'register', true);
%
%   See also ESIKIT.TEMPLATE_HEAD, ESIKIT.HEAD.
head = esikit.internal.make_head('bem', varargin);
end
