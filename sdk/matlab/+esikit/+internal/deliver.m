function result = deliver(result, files, request)
%DELIVER Finish a result from the gateway, and write the files that were asked for.
if isfield(result, 'extra')
    for name = fieldnames(result.extra)'
        parts = result.extra.(name{1});
        if isstruct(parts)
            result.extra.(name{1}) = complex(parts.real, parts.imag);
        end
    end
end
if isfield(files, 'output')
    esikit.save_result(result, files.output, request.settings{:});
end
if isfield(files, 'report')
    esikit.report(result, files.report);
end
end
