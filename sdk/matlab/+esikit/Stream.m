classdef Stream < esikit.internal.Handle
    %ESIKIT.STREAM Turn blocks of samples into sources as they come.
    %   STREAM = ESIKIT.STREAM(RECORDING, HEAD, METHOD, NAME, VALUE, ...) fits a first kernel as
    %   ESIKIT.FIT does, and can fit it again. Blocks have the channels, unit and rate of RECORDING.
    %
    %   STREAM = ESIKIT.STREAM(INVERSE, NAME, VALUE, ...) keeps the kernel of an esikit.Inverse or
    %   a result. Blocks have its channels, in volts, or those of 'recording', RECORDING.
    %
    %   ESIKIT.SETTINGS lists the named arguments for streams.
    %
    %     out = stream.push(block)     channels x samples in; rows x samples out
    %     stream.set_bad(channel)      and set_bad(channel, false) for good again
    %     stream.refit()               fit now, from what was pushed so far
    %     stream.describe()            what goes in and comes out, and how it has gone
    %
    %   See also ESIKIT.FIT.
    % Not private, which in Octave a live object loses access to when functions are cleared.
    properties (Hidden)
        shape
        per_sample
    end

    methods
        function self = Stream(first, varargin)
            esikit.internal.need(nargin, 1, 'esikit.Stream(recording, head, method)');
            if isa(first, 'esikit.Inverse') || isfield(first, 'provenance') || isempty(varargin)
                request = esikit.internal.request({'result', first}, varargin, 'stream');
            else
                esikit.internal.need(nargin, 3, 'esikit.Stream(recording, head, method)');
                inputs = {'recording', first, 'head', varargin{1}, 'method', varargin{2}};
                request = esikit.internal.request(inputs, varargin(3:end), 'stream');
            end
            self.number = esikit.internal.call('stream', request);
            facts = describe(self);
            self.shape = facts.shape(:)';
            self.per_sample = facts.per_sample;
        end

        function out = push(self, block)
            %PUSH The output for a block of channels x samples, in the block's precision.
            %   It is rows x samples, rows x 3 x samples for vectors, or one column for power.
            esikit.internal.need(nargin, 2, 'stream.push(block)');
            out = esikit.internal.call('push', struct('stream', self.number, 'block', {block}));
            if self.per_sample
                out = reshape(out, [fliplr(self.shape), size(block, 2)]);
                if numel(self.shape) > 1
                    out = permute(out, [2 1 3]);
                end
            end
        end

        function set_bad(self, channel, bad)
            %SET_BAD Mark a channel as bad from the next block on, or with false as good again.
            esikit.internal.need(nargin, 2, 'stream.set_bad(channel)');
            channel = esikit.internal.text(channel, 'the channel');
            bad = nargin < 3 || ~isequal(bad, false);
            esikit.internal.call('set_bad', struct('stream', self.number, 'channel', channel, 'bad', bad));
        end

        function refit(self)
            %REFIT Fit now, from what was pushed so far. If that fails, the last kernel stays.
            esikit.internal.call('refit', struct('stream', self.number));
        end

        function facts = describe(self)
            %DESCRIBE What goes in and comes out, and how it has gone, as a structure.
            facts = jsondecode(esikit.internal.call('describe', struct('stream', self.number)));
            facts.sources = facts.sources + 1;
        end
    end
end
