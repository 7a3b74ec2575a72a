function report(result, file)
%ESIKIT.REPORT Write a result as an interactive page or as a figure.
%   ESIKIT.REPORT(RESULT, 'NAME.html') writes one page that works offline.
%   ESIKIT.REPORT(RESULT, 'NAME.png') writes a figure of the standard views.
%
%   See also ESIKIT.PLOT.
esikit.internal.need(nargin, 2, 'esikit.report(result, file)');
esikit.internal.call('report', esikit.internal.request({'result', result, 'path', file}, {}));
end
