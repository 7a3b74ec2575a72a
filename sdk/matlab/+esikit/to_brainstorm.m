function results = to_brainstorm(result, varargin)
%ESIKIT.TO_BRAINSTORM Make a Brainstorm results structure from a result.
%   RESULTS = ESIKIT.TO_BRAINSTORM(RESULT) has the time courses in ImageGridAmp; with 'save', 'map'
%   it has the map there.
%   RESULTS = ESIKIT.TO_BRAINSTORM(RESULT, 'kernel') has ImagingKernel instead.
%   Set RESULTS.DataFile and RESULTS.HeadModelFile before adding it to Brainstorm's database.
%
%   See also ESIKIT.TO_FIELDTRIP, ESIKIT.SAVE_RESULT.
esikit.internal.need(nargin, 1, 'esikit.to_brainstorm(result)');
form = 'brainstorm';
if mod(numel(varargin), 2) == 1 && strcmp(varargin{1}, 'kernel')
    form = 'brainstorm-kernel';
    varargin(1) = [];
end
results = esikit.internal.call('convert', esikit.internal.request({'result', result, 'format', form}, varargin));
end
