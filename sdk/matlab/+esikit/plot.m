function drawn = plot(result, varargin)
%ESIKIT.PLOT Draw a result's map on the head, in the current axes.
%   ESIKIT.PLOT(RESULT) colours the cortex, or the sources if the head has no mesh.
%   ESIKIT.PLOT(RESULT, 'time', T) draws the time courses at T seconds instead.
%   DRAWN = ESIKIT.PLOT(...) gives the graphics object.
%
%   Where the head's frame is known it is seen from above, nose up, and its sides are marked.
%
%   See also ESIKIT.REPORT.
esikit.internal.need(nargin, 1, 'esikit.plot(result)');
if ~isstruct(result) || ~all(isfield(result, {'provenance', 'positions'}))
    error('esikit:badInput', 'the result must be what esikit.solve returned');
end
[values, field] = colours(result, varargin);
points = 1000 * result.positions;
labels = {'x (mm)', 'y (mm)', 'z (mm)'};
if strcmp(result.frame, 'als')
    points = [-points(:, 2), points(:, 1), points(:, 3)];
end
if ~isempty(result.frame)
    labels = {'left - right (mm)', 'back - front (mm)', 'down - up (mm)'};
end

newplot();
if isfield(result, 'triangles')
    object = patch('Vertices', points, 'Faces', result.triangles, 'FaceVertexCData', values, ...
                   'FaceColor', 'interp', 'EdgeColor', 'none');
else
    % Weak sources are drawn small, so that they do not hide the strong ones inside.
    sizes = 1 + 60 * abs(values) / max([abs(values); realmin]);
    object = scatter3(points(:, 1), points(:, 2), points(:, 3), sizes, values, 'filled');
end
axis('equal');
view(0, 90);
xlabel(labels{1});
ylabel(labels{2});
zlabel(labels{3});
title(result.estimator, 'Interpreter', 'none');
if any(values < 0)
    caxis([-1 1] * max(abs(values)));
    colormap(gca(), interp1([0 0.5 1], [0.13 0.4 0.67; 0.97 0.97 0.97; 0.7 0.09 0.17], linspace(0, 1, 255)));
end
legend_bar = colorbar();
if isfield(result.units, field)
    ylabel(legend_bar, [field ' (' result.units.(field) ')'], 'Interpreter', 'none');
end
if nargout > 0
    drawn = object;
end
end

function [values, field] = colours(result, named)
if isempty(named) && isfield(result, 'map')
    field = 'map';
    values = result.map;
    return
end
if numel(named) ~= 2 || ~strcmp(named{1}, 'time') || ~isnumeric(named{2}) || ~isscalar(named{2})
    error('esikit:badInput', 'give a result with a map, or ''time'' and one number of seconds');
end
if ~isfield(result, 'timecourses') || ~isempty(result.epoch_count)
    error('esikit:badInput', 'the result has no time courses of one epoch. Solve with ''average'', true');
end
[distance, sample] = min(abs(result.times - named{2}));
if ~(distance <= 1 / result.sfreq)
    error('esikit:badInput', 'the time must be from %g to %g s', result.times(1), result.times(end));
end
field = 'timecourses';
values = zeros(size(result.positions, 1), 1);
values(result.sources) = result.timecourses(:, sample);
end
