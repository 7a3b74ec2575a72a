function refused(call, identifier, words)
%REFUSED Assert that a call ends in an error with this identifier, whose message has these words.
try
    call();
catch failure
    assert(strcmp(failure.identifier, identifier), '%s gave %s: %s', func2str(call), failure.identifier, failure.message);
    assert(nargin < 3 || ~isempty(strfind(failure.message, words)), '%s said: %s', func2str(call), failure.message);
    return
end
error('%s was not refused', func2str(call));
end
