% esikit: EEG source imaging, from the structures of FieldTrip, EEGLAB and Brainstorm.
%
% Solving
%   esikit.solve          - Estimate the sources of a recording.
%   esikit.methods        - List the estimators, or one's options.
%   esikit.settings       - List the named arguments that every estimator takes.
%   esikit.load_plugin    - Add a third party's estimators.
%
% Solving often
%   esikit.Head           - A head that is read once.
%   esikit.fit            - Fit an inverse operator.
%   esikit.apply          - Apply one to another recording.
%   esikit.Stream         - Turn blocks of samples into sources as they come.
%
% Heads, simulations and cohorts
%   esikit.template_head  - Make the template head, which needs no MRI.
%   esikit.bem_head       - Make a head from a subject's own surfaces.
%   esikit.sphere_head    - Make a head of concentric spheres.
%   esikit.simulate       - Simulate a recording, with its head and its truth.
%   esikit.compare        - Score estimators over a scenario's trials.
%   esikit.batch          - Solve each row of a table.
%
% Results
%   esikit.plot           - Draw the map on the head.
%   esikit.report         - Write an interactive page or a figure.
%   esikit.resolution     - Map what a linear estimator can resolve.
%   esikit.to_fieldtrip   - Make a FieldTrip source structure.
%   esikit.to_brainstorm  - Make a Brainstorm results structure.
%   esikit.save_result    - Write a result, in esikit's format or another tool's.
%   esikit.load_result    - Read a result file.
%
% Installing
%   esikit.build          - Compile the MEX file.
%   esikit.version        - The library's version.
