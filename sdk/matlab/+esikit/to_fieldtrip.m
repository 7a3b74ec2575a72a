function source = to_fieldtrip(result, varargin)
%ESIKIT.TO_FIELDTRIP Make a FieldTrip source structure from a result.
%   SOURCE = ESIKIT.TO_FIELDTRIP(RESULT) has the positions of the head's own source model, those
%   outside the brain included. The map is in pow, the time courses in mom, the kernel in filter.
%   It takes 'save' and 'precision', as ESIKIT.SOLVE does.
%
%   Example:
%     ft_sourceplot(struct('method', 'ortho', 'funparameter', 'pow'), esikit.to_fieldtrip(result));
%
%   See also ESIKIT.TO_BRAINSTORM, ESIKIT.SAVE_RESULT.
esikit.internal.need(nargin, 1, 'esikit.to_fieldtrip(result)');
source = esikit.internal.call('convert', esikit.internal.request({'result', result, 'format', 'fieldtrip'}, varargin));
end
