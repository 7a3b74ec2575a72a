function ResultsMat = brainstorm_example(DataMat, HeadModel, ChannelMat)
%BRAINSTORM_EXAMPLE From a data file, a head model and their channel file to a results structure.
%   Get the three with in_bst_data, in_bst_headmodel and in_bst_channel, or with "Export to Matlab".
%   With no arguments it runs on a simulated response.
if nargin == 0
    toy = toy_response();
    DataMat = struct('F', toy.data, 'Time', toy.times);
    HeadModel = struct('Gain', toy.gain(:, :), 'GridLoc', toy.positions, 'HeadModelType', 'volume');
    ChannelMat = struct('Channel', struct('Name', toy.channels, 'Type', 'EEG'));
end

result = esikit.solve(DataMat, HeadModel, 'eloreta', 'channel_file', ChannelMat, ...
                      'baseline', [-0.2 0], 'window', [0.08 0.12]);
ResultsMat = esikit.to_brainstorm(result);
fprintf('The peak is source %d.\n', result.peak);
end
