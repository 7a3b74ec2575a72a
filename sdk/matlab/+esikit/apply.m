function result = apply(inverse, recording, varargin)
%ESIKIT.APPLY Apply a fitted kernel to another recording.
%   RESULT = ESIKIT.APPLY(INVERSE, RECORDING, NAME, VALUE, ...)
%
%   INVERSE is an esikit.Inverse, a result with a kernel, or a result file's name. RECORDING and
%   the settings are those of ESIKIT.SOLVE. The map is the output's mean square over the window.
%
%   See also ESIKIT.FIT, ESIKIT.SOLVE.
esikit.internal.need(nargin, 2, 'esikit.apply(inverse, recording)');
[request, files] = esikit.internal.request({'result', inverse, 'recording', recording}, varargin);
result = esikit.internal.deliver(esikit.internal.call('apply', request), files, request);
end
