function inverse = fit(recording, head, method, varargin)
%ESIKIT.FIT Fit an inverse operator once, to apply it often.
%   INVERSE = ESIKIT.FIT(RECORDING, HEAD, METHOD, NAME, VALUE, ...) takes the arguments of
%   ESIKIT.SOLVE, and gives an esikit.Inverse.
%
%   Example:
%     inverse = esikit.fit(both, head, 'lcmv');
%     left = inverse.apply(leftTrials);
%
%   See also ESIKIT.APPLY, ESIKIT.INVERSE, ESIKIT.STREAM.
esikit.internal.need(nargin, 3, 'esikit.fit(recording, head, method)');
inverse = esikit.Inverse(recording, head, method, varargin{:});
end
