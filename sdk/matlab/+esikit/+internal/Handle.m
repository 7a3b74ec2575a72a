classdef Handle < handle
    %HANDLE Something that the library holds, and frees when its last copy is cleared.
    properties (Hidden, Transient)
        number = uint64(0)
    end

    methods
        function delete(self)
            %DELETE Free it now. Using it afterwards is an error.
            if self.number ~= 0
                esikit.internal.call('release', struct('handle', self.number));
            end
        end
    end
end
