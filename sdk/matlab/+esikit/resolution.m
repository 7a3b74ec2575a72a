function resolved = resolution(result, varargin)
%ESIKIT.RESOLUTION Map what a linear estimator can resolve.
%   RESOLVED = ESIKIT.RESOLUTION(RESULT, HEAD, NAME, VALUE, ...)
%   RESOLVED = ESIKIT.RESOLUTION(RESULT, NAME, VALUE, ...) uses the head that RESULT names.
%
%   RESULT is a result with a kernel, an esikit.Inverse, or a result file's name. HEAD is
%   'template', a file's name, an esikit.Head, or a structure that one is made from. The named
%   arguments are the flags of `esikit resolution`, which ESIKIT.SETTINGS lists, such as
%   'function', 'ctf'. A file is written only if 'output' or 'report' names one.
%
%   RESOLVED is a result with the fields peak_error and spread, in metres. Its map is the peak
%   error, and its field resolution has their median and their worst, overall and by region.
%
%   Example:
%     resolved = esikit.resolution(esikit.solve(EEG, 'template', 'dspm'), 'template');
%
%   See also ESIKIT.SOLVE, ESIKIT.PLOT.
esikit.internal.need(nargin, 1, 'esikit.resolution(result, head)');
if mod(numel(varargin), 2) == 1
    varargin = [{'head'}, varargin];
end
[request, heads] = esikit.internal.job_request({'resolution', 'read'}, varargin); %#ok<ASGLU>
inputs = esikit.internal.request({'result', result}, {});
request.result = inputs.result;
resolved = esikit.internal.call('resolution', request);
end
