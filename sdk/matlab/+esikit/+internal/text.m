function value = text(value, what)
%TEXT One row of characters, from that or from a string.
if isstring(value) && isscalar(value)
    value = char(value);
end
if ~ischar(value) || ~isrow(value) || any(value == 0)
    error('esikit:badInput', '%s must be one row of text, and not empty', what);
end
end
