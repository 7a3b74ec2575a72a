function yes = is_plain(input)
%IS_PLAIN Whether an input is an array, or a structure in esikit's own format, and not a toolbox's.
yes = isnumeric(input);
if isstruct(input) && isscalar(input) && ~any(isfield(input, {'label', 'nbchan', 'pos'}))
    for name = {'data', 'leadfield', 'noise_cov', 'data_cov'}
        yes = yes || isfield(input, name{1}) && isnumeric(input.(name{1}));
    end
    yes = yes || isfield(input, 'channels') && iscellstr(input.channels);
end
end
