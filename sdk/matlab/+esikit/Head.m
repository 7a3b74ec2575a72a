classdef Head < esikit.internal.Handle
    %ESIKIT.HEAD A head that is read once, and keeps work between fits.
    %   HEAD = ESIKIT.HEAD(SOURCE, NAME, VALUE, ...) takes a head and its named arguments as
    %   ESIKIT.SOLVE does, and then stands for it there.
    %
    %   HEAD.describe() gives its channels, source_count, components, frame and region_names.
    %   HEAD.save(FILE) writes it in esikit's format.
    %
    %   See also ESIKIT.SOLVE.
    methods
        function self = Head(source, varargin)
            esikit.internal.need(nargin, 1, 'esikit.Head(source)');
            if strcmp(class(source), 'esikit.internal.Handle') %#ok<STISA>
                % The library has just made it.
                self.number = source.number;
                source.number = uint64(0);
                return
            end
            self.number = esikit.internal.call('head', esikit.internal.request({'head', source}, varargin));
        end

        function save(self, file)
            %SAVE Write the head in esikit's format.
            esikit.internal.need(nargin, 2, 'head.save(file)');
            esikit.internal.call('save_head', struct('head', self.number, 'path', esikit.internal.text(file, 'the file')));
        end

        function facts = describe(self)
            %DESCRIBE The head's channels and sources, as a structure.
            facts = jsondecode(esikit.internal.call('describe', struct('head', self.number)));
        end
    end
end
