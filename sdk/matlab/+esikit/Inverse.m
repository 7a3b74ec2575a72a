classdef Inverse < esikit.internal.Handle
    %ESIKIT.INVERSE A fitted inverse operator, as ESIKIT.FIT makes it.
    %   RESULT = INVERSE.apply(RECORDING, NAME, VALUE, ...) applies it to another recording.
    %   RESULT = INVERSE.result(NAME, VALUE, ...) is the result on the recording that it was fitted to.
    %
    %   See also ESIKIT.FIT, ESIKIT.APPLY, ESIKIT.STREAM.
    methods
        function self = Inverse(recording, head, method, varargin)
            esikit.internal.need(nargin, 3, 'esikit.fit(recording, head, method)');
            request = esikit.internal.request({'recording', recording, 'head', head, 'method', method}, varargin);
            self.number = esikit.internal.call('fit', request);
        end

        function out = apply(self, varargin)
            %APPLY Apply the kernel to a recording. See ESIKIT.APPLY.
            out = esikit.apply(self, varargin{:});
        end

        function out = result(self, varargin)
            %RESULT What ESIKIT.SOLVE would have given. It takes 'save' and 'precision'.
            out = esikit.internal.call('convert', esikit.internal.request({'result', self}, varargin));
            out = esikit.internal.deliver(out, struct());
        end
    end
end
