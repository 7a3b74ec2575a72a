function text = spelled(value, name, is_span)
%SPELLED A named argument's value as the command line takes it.
if isstring(value)
    value = cellstr(value);
end
if ischar(value) && isrow(value)
    text = value;
elseif iscell(value) && isvector(value)
    items = cellfun(@(item) esikit.internal.spelled(item, name, false), value(:)', 'UniformOutput', false);
    text = strjoin(items, ',');
elseif islogical(value) && isscalar(value)
    text = mat2str(value);
elseif ~isnumeric(value) || ~isreal(value) || ~isvector(value)
    error('esikit:badInput', '%s must be text, real numbers, true or false', name);
elseif is_span
    if numel(value) ~= 2
        error('esikit:badInput', '%s must be two numbers, as in [0.05 0.15]', name);
    end
    text = regexprep(sprintf('%.17g:%.17g', full(value)), {'^-Inf', ':Inf$'}, {'', ':'});
else
    % Whole numbers are kept exact, since a seed may have 64 bits.
    forms = {'%.17g,', '%d,'};
    text = sprintf(forms{1 + isinteger(value)}, full(value));
    text = text(1:end - 1);
end
end
