function fields = schema(role)
%SCHEMA The fields of a 'head' or a 'recording', as the library lists them.
%   Each also has OUTER, its name in a structure: a/b is the field b of the structure a, or a_b where a is an array.
persistent known
if isempty(known)
    described = jsondecode(esikit.internal.call('describe', struct('schema', true)));
    known = struct('head', with_outer(described.head), 'recording', with_outer(described.recording));
end
fields = known.(role);
end

function fields = with_outer(fields)
for index = 1:numel(fields)
    outer = strtok(fields(index).name, '/');
    if any(strcmp(outer, {fields.name}))
        outer = strrep(fields(index).name, '/', '_');
    end
    fields(index).outer = outer;
end
end
