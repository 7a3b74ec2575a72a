function head = template_head(varargin)
%ESIKIT.TEMPLATE_HEAD Make the template head, fsaverage, under your electrodes.
%   HEAD = ESIKIT.TEMPLATE_HEAD(NAME, VALUE, ...) gives an esikit.Head. The named arguments are the
%   flags of `esikit head template`, which ESIKIT.SETTINGS lists.
%
%   'electrodes' is a cap such as 'biosemi128', a cell array of standard names, a file's name, or a
%   recording as ESIKIT.SOLVE takes it. For the usual head, give ESIKIT.SOLVE the head 'template'.
%
%   Example:
%     head = esikit.template_head('electrodes', '10-20', 'sources', 20484);
%
%   See also ESIKIT.BEM_HEAD, ESIKIT.SPHERE_HEAD, ESIKIT.HEAD.
head = esikit.internal.make_head('template', varargin);
end
