function answer = call(command, request)
%CALL Run the gateway, and then raise its warnings and its error.
try
    [answer, warnings, identifier, message] = esikit_gateway(command, request);
catch failure
    if ~exist('esikit_gateway', 'file')
        error('esikit:notBuilt', 'esikit''s MEX file is missing. Run esikit.build');
    end
    rethrow(failure);
end
for index = 1:numel(warnings)
    warning('esikit:warning', '%s', warnings{index});
end
if ~isempty(identifier)
    error(identifier, '%s', message);
end
end
