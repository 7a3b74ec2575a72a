function load_plugin(file)
%ESIKIT.LOAD_PLUGIN Add the estimators of a plugin's shared library.
%   ESIKIT.LOAD_PLUGIN(FILE) makes them known to ESIKIT.METHODS and ESIKIT.SOLVE until MATLAB ends.
%   Solve with 'isolate', true to keep a plugin that crashes from ending MATLAB.
%
%   See also ESIKIT.METHODS.
esikit.internal.need(nargin, 1, 'esikit.load_plugin(file)');
esikit.internal.call('plugin', esikit.internal.request({'path', file}, {}));
end
