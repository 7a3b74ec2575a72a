function text = version()
%ESIKIT.VERSION The version of the library, such as '0.1.0'.
text = esikit.internal.call('version', struct());
end
