function result = solve(recording, head, method, varargin)
%ESIKIT.SOLVE Estimate the sources of a recording.
%   RESULT = ESIKIT.SOLVE(RECORDING, HEAD, METHOD, NAME, VALUE, ...)
%
%   RECORDING is a file's name; a FieldTrip raw or timelock structure; an EEGLAB EEG;
%   Brainstorm's {DataMat, ChannelMat}; an array of channels x samples; or a structure with
%   the fields of esikit's format (data, channels, sfreq, ...). A cell array of those pools
%   them as runs.
%
%   HEAD is 'template', which needs no MRI; a file's name;
%   a FieldTrip lead field; Brainstorm's {HeadModel, ChannelMat, Surface};
%   an array of channels x sources x 3; a structure with the fields of esikit's format
%   (leadfield, channels, positions, ...); or an esikit.Head.
%
%   METHOD is an estimator, such as 'eloreta'. ESIKIT.METHODS lists them.
%
%   The named arguments are
%     - those that ESIKIT.SETTINGS lists, such as 'window', [0.05 0.15], or all in one: 'settings', STRUCT;
%     - the estimator's options, such as 'lambda2', 0.1, or all in one: 'options', STRUCT;
%     - 'noise', a recording or a covariance matrix; 'uncertainty', a cell array of heads;
%     - 'versus_recording', a recording of a second condition, or a cell array of its runs;
%     - 'plugin', a library to load; 'output' and 'report', files to write;
%     - what a plain array lacks: 'channels', 'sfreq', 'tmin', 'positions' and so on.
%
%   RESULT is a structure with the fields of a result file: map, positions, kernel,
%   timecourses, times, and so on. Sources count from 1, in options and in results.
%
%   Example:
%     result = esikit.solve(EEG, leadfield, 'eloreta', 'baseline', [-0.2 0], 'average', true);
%
%   See also ESIKIT.METHODS, ESIKIT.FIT, ESIKIT.PLOT, ESIKIT.TO_FIELDTRIP.
esikit.internal.need(nargin, 3, 'esikit.solve(recording, head, method)');
[request, files] = esikit.internal.request({'recording', recording, 'head', head, 'method', method}, varargin);
result = esikit.internal.deliver(esikit.internal.call('solve', request), files, request);
end
