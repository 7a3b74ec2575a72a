function number = number_of(object)
%NUMBER_OF The gateway's number for an object; 0, which is stale, for one that MATLAB has deleted.
try
    number = object.number;
catch
    number = uint64(0);
end
end
