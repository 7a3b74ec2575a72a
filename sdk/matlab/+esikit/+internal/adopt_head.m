function head = adopt_head(number)
%ADOPT_HEAD The esikit.Head of a head that the gateway has just made.
made = esikit.internal.Handle();
made.number = number;
head = esikit.Head(made);
end
