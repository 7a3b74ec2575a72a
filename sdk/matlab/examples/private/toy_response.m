function toy = toy_response()
%TOY_RESPONSE Source 40 of 150 responds at 0.1 s, in an unbounded conductor with 32 electrodes.
electrodes = 0.095 * cap(32);
toy.channels = arrayfun(@(row) sprintf('E%d', row), (1:32)', 'UniformOutput', false);
toy.positions = 0.065 * cap(150);
offsets = electrodes - permute(toy.positions, [3 2 1]);
toy.gain = offsets ./ sum(offsets .^ 2, 2) .^ 1.5 / (4 * pi * 0.33);  % channels x 3 x sources
toy.times = (-200:300) / 1000;
moment = 2e-8 * exp(-((toy.times - 0.1) / 0.02) .^ 2);
toy.data = toy.gain(:, 3, 40) * moment + 2e-7 * randn(32, numel(toy.times));
end

function points = cap(count)
% Unit vectors spread over the upper part of a sphere.
z = 1 - 1.3 * ((1:count)' - 0.5) / count;
turn = (1:count)' * pi * (3 - sqrt(5));
points = [sqrt(1 - z .^ 2) .* [cos(turn), sin(turn)], z];
end
