function result = eeglab_example(EEG, head)
%EEGLAB_EXAMPLE From an epoched EEGLAB dataset to a map. HEAD is any head, such as ft_prepare_leadfield's.
%   With no arguments it runs on a simulated response. Draw its answer with esikit.plot(result).
if nargin == 0
    toy = toy_response();
    EEG = struct('data', single(1e6 * toy.data), 'nbchan', numel(toy.channels), 'pnts', numel(toy.times), ...
                 'trials', 1, 'srate', 1000, 'xmin', toy.times(1), 'chanlocs', struct('labels', toy.channels));
    head = struct('leadfield', toy.gain(:, :), 'channels', {toy.channels}, 'positions', toy.positions);
end

result = esikit.solve(EEG, head, 'eloreta', 'average', EEG.trials > 1, 'baseline', [-0.2 0], 'window', [0.08 0.12]);
fprintf('The peak is source %d.\n', result.peak);
end
