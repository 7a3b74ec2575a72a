function save_result(result, file, varargin)
%ESIKIT.SAVE_RESULT Write a result, in the format that the file's name asks for.
%   ESIKIT.SAVE_RESULT(RESULT, FILE) writes NAME.h5 for esikit, NAME-stc.h5 or NAME.stc for MNE,
%   results_NAME.mat for Brainstorm, and any other NAME.mat for FieldTrip.
%   It takes 'save' and 'precision', as ESIKIT.SOLVE does.
%
%   See also ESIKIT.LOAD_RESULT.
esikit.internal.need(nargin, 2, 'esikit.save_result(result, file)');
esikit.internal.call('save', esikit.internal.request({'result', result, 'path', file}, varargin));
end
