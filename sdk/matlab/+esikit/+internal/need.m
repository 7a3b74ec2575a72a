function need(given, least, usage)
%NEED Refuse a call with too few arguments.
if given < least
    error('esikit:badInput', 'there are too few arguments. Call %s', usage);
end
end
