function result = load_result(file)
%ESIKIT.LOAD_RESULT Read a result file.
%   RESULT = ESIKIT.LOAD_RESULT(FILE) reads what ESIKIT.SAVE_RESULT or the command line wrote in esikit's format.
%
%   See also ESIKIT.SAVE_RESULT.
esikit.internal.need(nargin, 1, 'esikit.load_result(file)');
result = esikit.internal.call('convert', esikit.internal.request({'result', file}, {}));
result = esikit.internal.deliver(result, struct());
end
