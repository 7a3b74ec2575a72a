function source = fieldtrip_example(timelock, leadfield)
%FIELDTRIP_EXAMPLE From the outputs of ft_timelockanalysis and ft_prepare_leadfield to a source structure.
%   With no arguments it runs on a simulated response. Draw its answer with
%     ft_sourceplot(struct('method', 'vertex', 'funparameter', 'pow'), source);
if nargin == 0
    toy = toy_response();
    timelock = struct('avg', 1e6 * toy.data, 'time', toy.times, 'label', {toy.channels}, 'dimord', 'chan_time');
    leadfield = struct('pos', toy.positions, 'unit', 'm', 'label', {toy.channels}, ...
                       'leadfield', {squeeze(num2cell(toy.gain, [1 2]))});
end

result = esikit.solve(timelock, leadfield, 'eloreta', 'baseline', [-0.2 0], 'window', [0.08 0.12]);
source = esikit.to_fieldtrip(result);
fprintf('The peak is source %d.\n', result.peak);
end
